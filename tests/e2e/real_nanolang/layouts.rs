//! The matrix: ways to lay out modules, each of which must print 42 on all three routes.

use serde_json::{Value, json};

use super::{ROUTES, program, with_nanolang};
use crate::flags::pc_file;
use crate::support::{Project, returning_long};

/// A tree, and the way in which its program is run.
struct Layout {
    project: Project,
    /// The directory from which nanobuild is started.
    start: &'static str,
    arguments: String,
}

impl Layout {
    /// Writes a module in `dir`, which counts from the root. An empty `source` gives it none.
    fn module(&self, dir: &str, source: &str, mut fields: Value) {
        let last = dir.rsplit('/').next().unwrap();
        let object = fields.as_object_mut().unwrap();
        object.entry("name").or_insert(last.into());
        if !source.is_empty() {
            object.entry("c_sources").or_insert(json!(["a.c"]));
            self.project.write(format!("{dir}/a.c"), source);
        }
        self.project.write(format!("{dir}/module.json"), fields.to_string());
    }

    /// Declares `answer` in `file`, and writes a program that imports it by the path `import`.
    fn calls(&self, file: &str, import: &str) {
        self.project.write(file, "extern fn answer() -> int\n");
        self.project
            .write("main.nano", program(&format!("unsafe module \"{import}\""), "(answer)"));
    }

    /// A module in `dir` with `api.nano`, which the program imports.
    fn imported(&self, dir: &str, source: &str, fields: Value) {
        self.module(dir, source, fields);
        self.calls(&format!("{dir}/api.nano"), &format!("{dir}/api.nano"));
    }

    fn plain(&self, dir: &str, fields: Value) {
        self.imported(dir, &returning_long("answer", "42"), fields);
    }

    /// `top` needs `middle`, which needs `base`.
    fn chain(&self, parent: &str) {
        self.module(&format!("{parent}/base"), &returning_long("base", "40"), json!({}));
        let middle = format!("long base(void); {}", returning_long("middle", "base() + 1"));
        self.module(&format!("{parent}/middle"), &middle, json!({"dependencies": ["base"]}));
        let top = format!("long middle(void); {}", returning_long("answer", "middle() + 1"));
        self.imported(&format!("{parent}/top"), &top, json!({"dependencies": ["middle"]}));
    }

    /// Makes `libvendor.so` and `libarchive.a` in `dir`. In both, the function `name` gives 42.
    fn vendor(&self, dir: &str, name: &str) {
        self.project.write(format!("{dir}/v.c"), returning_long(name, "42"));
        self.project.shell(&format!(
            "cd '{dir}' && cc -fPIC -c v.c && cc -shared v.o -o libvendor.so && ar rcs libarchive.a v.o"
        ));
    }

    fn private_prefix(&mut self, name: &str) {
        self.vendor("../prefix/lib", name);
        let libs = format!("Libs: -L{} -lvendor", self.project.path("../prefix/lib").display());
        pc_file(&mut self.project, "vendor", "1", &libs);
    }

    /// Adds to `file` a function with a body, whose shadow test calls C, and has the program call that.
    fn wraps(&self, file: &str) {
        let wrapper = "pub fn wrapped() -> int { unsafe { return (answer) } }\nshadow wrapped { assert true }\n";
        self.project.write(file, self.project.read(file) + wrapper);
        let head = format!(
            "from \"{file}\" import wrapped\nfn twice() -> int {{ return (* 2 (wrapped)) }}\n\
             shadow twice {{ assert (== (twice) 84) }}"
        );
        self.project.write("main.nano", program(&head, "(/ (twice) 2)"));
    }

    fn rename_root(&mut self, name: &str) {
        let root = self.project.base.join(name);
        std::fs::rename(&self.project.root, &root).unwrap();
        self.project.root = root;
    }
}

const CALLS_VENDOR: &str = "long vendor(void); long answer(void) { return vendor(); }";

fn check(make: fn(&mut Layout)) {
    let project = with_nanolang(Project::new());
    let mut layout = Layout { project, start: ".", arguments: "main.nano".into() };
    make(&mut layout);
    let Layout { project, start, arguments } = layout;
    for route in ROUTES {
        let command = format!("run --deny-warnings --with {route} {arguments}");
        println!("{command}");
        project.run_in(start, &command).ok().prints_exactly("42\n");
        project
            .run_in(start, &command)
            .ok()
            .prints_exactly("42\n")
            .never_says("Compiling")
            .never_says("Finished");
    }
    assert!(!project.path(start).join("obj").exists());
}

/// Makes a test of each layout.
macro_rules! layouts {
    ($($name:ident)*) => {
        mod prints_42_on_every_route {
            $(
                #[test]
                #[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
                fn $name() {
                    super::check(super::$name);
                }
            )*
        }
    };
}

layouts! {
    usual no_c_at_all name_unlike_directory nested outside_modules on_nano_module_path
    on_module_path absolute_import hyphenated_file same_file_names same_module_names
    program_inside_module started_far_below manifest_in_utf16 made_by_init
    no_sources no_sources_in_private_prefix no_sources_but_a_dependency no_sources_but_an_archive
    chain_not_imported chain_imported chain_outside_modules diamond_with_state installed_package
    header_of_dependency own_include_dir cxx cxx_dependency source_groups_only shared_sources
    private_library static_archive private_prefix library_by_path run_path_from_origin
    vendored_copy_of_zlib own_random function_bodies shadow_test_with_data
    space_in_root space_in_module out_dir out_dir_with_space moved_tree symlinked_build_dir
    release_profile
}

fn usual(layout: &mut Layout) {
    layout.module("modules/a", &returning_long("answer", "42"), json!({}));
    layout.calls("modules/a/a.nano", "modules/a/a.nano");
}

fn no_c_at_all(layout: &mut Layout) {
    layout.project.write("main.nano", program("", "(+ 40 2)"));
}

fn name_unlike_directory(layout: &mut Layout) {
    layout.plain("modules/folder", json!({"name": "other name; true"}));
}

fn nested(layout: &mut Layout) {
    layout.plain("modules/one/two/three", json!({}));
}

fn outside_modules(layout: &mut Layout) {
    layout.plain("libs/a", json!({}));
}

fn on_nano_module_path(layout: &mut Layout) {
    layout.module("../far/a", &returning_long("answer", "42"), json!({}));
    layout.calls("../far/a/a.nano", "a/a.nano");
    let dir = layout.project.path("../far");
    layout.project.set("NANO_MODULE_PATH", dir);
}

fn on_module_path(layout: &mut Layout) {
    on_nano_module_path(layout);
    layout.project.unset("NANO_MODULE_PATH");
    layout.arguments += " --module-path ../far";
}

fn absolute_import(layout: &mut Layout) {
    layout.module("../far/a", &returning_long("answer", "42"), json!({}));
    layout.calls("../far/a/a.nano", layout.project.path("../far/a/a.nano").to_str().unwrap());
}

fn hyphenated_file(layout: &mut Layout) {
    layout.module("modules/my-lib", &returning_long("answer", "42"), json!({}));
    layout.calls("modules/my-lib/my-lib.nano", "modules/my-lib/my-lib.nano");
}

/// Two modules of these names, each with a file `api.nano`.
fn pair(layout: &Layout, names: [&str; 2]) {
    let mut head = String::new();
    for (dir, name, value) in [("one", names[0], "40"), ("two", names[1], "2")] {
        layout.module(
            &format!("modules/{dir}"),
            &returning_long(dir, value),
            json!({"name": name}),
        );
        layout
            .project
            .write(format!("modules/{dir}/api.nano"), format!("extern fn {dir}() -> int\n"));
        head += &format!("unsafe module \"modules/{dir}/api.nano\"\n");
    }
    layout.project.write("main.nano", program(&head, "(+ (one) (two))"));
}

fn same_file_names(layout: &mut Layout) {
    pair(layout, ["one", "two"]);
}

fn same_module_names(layout: &mut Layout) {
    pair(layout, ["same", "same"]);
}

fn program_inside_module(layout: &mut Layout) {
    layout.module("app", &returning_long("answer", "42"), json!({}));
    layout.project.write("app/main.nano", program("extern fn answer() -> int", "(answer)"));
    layout.start = "app";
}

fn started_far_below(layout: &mut Layout) {
    usual(layout);
    layout.project.shell("mkdir -p a/b/c/d && mv main.nano a/b/c/d");
    layout.start = "a/b/c/d";
}

fn manifest_in_utf16(layout: &mut Layout) {
    layout.plain("modules/a", json!({}));
    let text = layout.project.read("modules/a/module.json");
    let bytes: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    layout.project.write("modules/a/module.json", bytes);
}

fn made_by_init(layout: &mut Layout) {
    layout.project.run("init 'modules/3 d-é'").ok();
    layout.arguments = "modules/m_3_d___demo.nano".into();
}

fn no_sources(layout: &mut Layout) {
    layout.vendor("lib", "answer");
    layout.imported("modules/a", "", json!({"ldflags": ["-Llib"], "system_libs": ["vendor"]}));
}

fn no_sources_in_private_prefix(layout: &mut Layout) {
    layout.private_prefix("answer");
    layout.imported("libs/a", "", json!({"pkg_config": ["vendor"]}));
}

fn no_sources_but_a_dependency(layout: &mut Layout) {
    layout.module("modules/base", &returning_long("answer", "42"), json!({}));
    layout.imported("modules/a", "", json!({"dependencies": ["base"]}));
}

fn no_sources_but_an_archive(layout: &mut Layout) {
    layout.vendor("modules/a/lib", "answer");
    layout.imported("modules/a", "", json!({"ldflags": ["lib/libarchive.a"]}));
}

fn chain_not_imported(layout: &mut Layout) {
    layout.chain("modules");
}

fn chain_imported(layout: &mut Layout) {
    layout.chain("modules");
    let project = &layout.project;
    project.write("modules/base/base.nano", "extern fn base() -> int\n");
    project.write("modules/middle/middle.nano", "import base\nextern fn middle() -> int\n");
    project.write("modules/top/top.nano", "import middle\nextern fn answer() -> int\n");
    project.write("main.nano", program("import top", "(+ (answer) (- (middle) (+ 1 (base))))"));
}

fn chain_outside_modules(layout: &mut Layout) {
    layout.chain("libs");
}

fn diamond_with_state(layout: &mut Layout) {
    layout.module("modules/base", "long next(void) { static long n = 20; return n++; }", json!({}));
    for side in ["left", "right"] {
        let source = format!("long next(void); {}", returning_long(side, "next()"));
        layout.module(&format!("modules/{side}"), &source, json!({"dependencies": ["base"]}));
    }
    let top = format!(
        "long left(void), right(void); {}",
        returning_long("answer", "left() + right() + 1")
    );
    layout.imported("modules/top", &top, json!({"dependencies": ["left", "right"]}));
}

fn installed_package(layout: &mut Layout) {
    for (version, value) in [("1.0.0", "42"), ("2.0.0", "0")] {
        let dir = format!("nano_packages/base@{version}");
        layout.module(&dir, &returning_long("vendor", value), json!({"name": "base"}));
    }
    layout.project.write("nano.lock", r#"{"packages": {"base": "1.0.0"}}"#);
    layout.imported("modules/a", CALLS_VENDOR, json!({"dependencies": ["base"]}));
}

/// The module's listed header includes `value.h`, which is in `dir`.
fn needs_header_in(layout: &Layout, dir: &str, mut fields: Value) {
    layout.project.write(format!("{dir}/value.h"), "#define VALUE 42\n");
    layout.project.write("modules/a/a.h", "#include <value.h>\nlong answer(void);\n");
    fields["headers"] = json!(["a.h"]);
    layout.imported(
        "modules/a",
        &format!("#include \"a.h\"\n{}", returning_long("answer", "VALUE")),
        fields,
    );
}

fn header_of_dependency(layout: &mut Layout) {
    layout.module("modules/base", "", json!({"headers": ["value.h"]}));
    needs_header_in(layout, "modules/base", json!({"dependencies": ["base"]}));
}

fn own_include_dir(layout: &mut Layout) {
    let fields = json!({"include_dirs": ["vendor/inc"], "cflags": ["-Wconversion", "-pedantic"]});
    needs_header_in(layout, "modules/a/vendor/inc", fields);
}

fn cxx_module(layout: &Layout, dir: &str, name: &str) {
    let source = format!(
        "#include <string>\nstatic std::string text(42, 'x');\n\
         extern \"C\" long {name}() {{ try {{ throw text.size(); }} catch (std::size_t n) {{ return n; }} }}\n"
    );
    layout.project.write(format!("{dir}/a.cpp"), source);
    layout.module(dir, "", json!({"c_sources": ["a.cpp"], "cflags": ["-std=c++17"]}));
}

fn cxx(layout: &mut Layout) {
    layout.project.unset("CC");
    cxx_module(layout, "modules/a", "answer");
    layout.calls("modules/a/a.nano", "modules/a/a.nano");
}

fn cxx_dependency(layout: &mut Layout) {
    layout.project.unset("CC");
    cxx_module(layout, "modules/base", "vendor");
    layout.imported("modules/a", CALLS_VENDOR, json!({"dependencies": ["base"]}));
}

fn source_groups_only(layout: &mut Layout) {
    layout.project.write("modules/a/src/one.c", CALLS_VENDOR);
    layout.project.write("modules/a/src/two.c", returning_long("vendor", "VALUE"));
    let group = json!({"files": ["src/*.c"], "cflags": ["-DVALUE=42"]});
    layout.imported("modules/a", "", json!({"nanobuild": {"sources": [group]}}));
}

fn shared_sources(layout: &mut Layout) {
    layout.project.write("modules/a/helper.c", returning_long("vendor", "42"));
    layout.imported("modules/a", CALLS_VENDOR, json!({"shared_c_sources": ["helper.c"]}));
}

fn private_library(layout: &mut Layout) {
    layout.vendor("modules/a/lib", "vendor");
    let private = json!({"ldflags": ["-Llib", "-lvendor", "-Wl,--no-undefined"]});
    layout.imported("modules/a", CALLS_VENDOR, json!({"nanobuild": {"private": private}}));
}

fn static_archive(layout: &mut Layout) {
    layout.vendor("modules/a/lib", "vendor");
    layout.imported(
        "modules/a",
        CALLS_VENDOR,
        json!({"ldflags": ["-Llib"], "system_libs": ["archive"]}),
    );
}

fn private_prefix(layout: &mut Layout) {
    layout.private_prefix("vendor");
    layout.imported("modules/a", CALLS_VENDOR, json!({"pkg_config": ["vendor"]}));
}

fn library_by_path(layout: &mut Layout) {
    layout.vendor("modules/a/lib", "vendor");
    layout.imported("modules/a", CALLS_VENDOR, json!({"ldflags": ["lib/libvendor.so"]}));
}

fn run_path_from_origin(layout: &mut Layout) {
    layout.vendor("modules/a/lib", "vendor");
    let ldflags = ["-Llib", "-lvendor", "-Wl,-rpath,$ORIGIN/../lib"];
    layout.imported("modules/a", CALLS_VENDOR, json!({"ldflags": ldflags}));
}

/// The system's zlib is loaded first, for another module.
fn vendored_copy_of_zlib(layout: &mut Layout) {
    layout.module("modules/first", &returning_long("first", "0"), json!({"system_libs": ["z"]}));
    layout.project.write("modules/first/first.nano", "extern fn first() -> int\n");
    layout.project.write("modules/a/zlib/flags.c", returning_long("zlibCompileFlags", "42"));
    let source =
        format!("long zlibCompileFlags(void); {}", returning_long("answer", "zlibCompileFlags()"));
    layout.imported("modules/a", &source, json!({"c_sources": ["a.c", "zlib/flags.c"]}));
    let head = "import first\nunsafe module \"modules/a/api.nano\"";
    layout.project.write("main.nano", program(head, "(+ (first) (answer))"));
}

fn own_random(layout: &mut Layout) {
    layout.imported(
        "modules/a",
        &(returning_long("random", "42") + &returning_long("answer", "random()")),
        json!({}),
    );
}

fn function_bodies(layout: &mut Layout) {
    layout.chain("modules");
    layout.wraps("modules/top/api.nano");
}

fn shadow_test_with_data(layout: &mut Layout) {
    let source = "#include <unistd.h>\nlong answer(void) { return access(\"modules/a/data/text\", R_OK) ? 0 : 42; }";
    layout.imported("modules/a", source, json!({}));
    layout.project.write("modules/a/data/text", "");
    layout.wraps("modules/a/api.nano");
}

fn space_in_root(layout: &mut Layout) {
    layout.chain("libs");
    layout.wraps("libs/top/api.nano");
    layout.rename_root("it's my tree");
}

fn space_in_module(layout: &mut Layout) {
    layout.vendor("modules/my lib/third party", "vendor");
    layout.imported(
        "modules/my lib",
        CALLS_VENDOR,
        json!({"ldflags": ["-L'third party' -lvendor"]}),
    );
    layout.wraps("modules/my lib/api.nano");
}

fn out_dir(layout: &mut Layout) {
    function_bodies(layout);
    layout.arguments += " --out-dir ../out";
}

fn out_dir_with_space(layout: &mut Layout) {
    no_sources(layout);
    layout.arguments += " --out-dir '../my outputs'";
}

fn moved_tree(layout: &mut Layout) {
    layout.vendor("lib", "vendor");
    let base = format!("long vendor(void); {}", returning_long("base", "vendor() - 2"));
    layout.chain("modules");
    layout.module("modules/base", &base, json!({"ldflags": ["-Llib", "-lvendor"]}));
    for route in ROUTES {
        super::run(&layout.project, route).ok();
    }
    layout.rename_root("moved");
}

fn symlinked_build_dir(layout: &mut Layout) {
    function_bodies(layout);
    layout.project.shell("mkdir -p ../disk/a/b && ln -s $BASE/disk/a/b modules/top/.build");
}

fn release_profile(layout: &mut Layout) {
    function_bodies(layout);
    layout.arguments += " --profile release";
}
