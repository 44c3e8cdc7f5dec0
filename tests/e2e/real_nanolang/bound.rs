//! Programs that use nothing but what `bind` has written. They need zlib, sqlite3, bzlib and SDL2.

use crate::examples::copy_of_examples;
use serde_json::json;

use super::{ROUTES, program, run, with_nanolang};
use crate::bind::scalars::{self, Call, Scalar};
use crate::bind::{library, traps};
use crate::support::{Project, returning};

/// Asserts that each route prints these words, a line for each, and that nothing warns.
#[track_caller]
fn assert_prints(project: &Project, routes: &[&str], expected: &str) {
    let lines: String = expected.split_whitespace().map(|word| format!("{word}\n")).collect();
    for route in routes {
        let outcome = run(project, &format!("{route} --quiet")).ok().prints_exactly(&lines);
        assert_eq!(outcome.stderr, "", "{route}");
    }
}

fn with_binding(arguments: &str, main: &str) -> Project {
    let project = with_nanolang(Project::new());
    project.run(&format!("bind {arguments}")).ok();
    project.write("main.nano", main);
    project
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn zlib_compresses_bytes_with_zeros() {
    let project = with_binding(
        "modules/zlib --header zlib.h --pkg-config zlib",
        include_str!("programs/zlib.nano"),
    );
    assert_prints(&project, &ROUTES, "673884405 true true 0 673884405 true 0 true 1000");
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn all_of_sqlite_stores_a_double_and_a_negative_int_even_with_bare_nanoc() {
    let arguments = "modules/sqlite3 --header sqlite3.h --pkg-config sqlite3";
    let project = with_binding(arguments, include_str!("programs/sqlite3.nano"));
    let expected = "0 0 true true true -7 hello true 1 true";
    let bare = project.shell("cp -R . ../copy && cd ../copy && $NANOBUILD_NANOLANG/bin/nanoc_c main.nano -o main >&2 && ./main");
    assert_eq!(Vec::from_iter(bare.stdout.lines()).join(" "), expected);
    assert_prints(&project, &ROUTES, expected);
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn bzlib_takes_seven_arguments() {
    let project = with_binding(
        "modules/bzlib --header bzlib.h --lib bz2",
        include_str!("programs/bzlib.nano"),
    );
    assert_prints(&project, &ROUTES, "0 0 round-trip true");
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn bare_nanoc_builds_the_bound_example() {
    let project = with_nanolang(copy_of_examples());
    let script = "$NANOBUILD_NANOLANG/bin/nanoc_c modules-example/mix.nano -o mix >&2 && ./mix";
    project.shell(script).prints_exactly("191\n64\n");
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn libm_passes_floats_among_integers() {
    let only = "{cbrt,powf,frexp,ldexp,lround,nextafter,fma,ilogb,HUGE_VAL}";
    let project = with_binding(
        &format!("modules/libm --header math.h --only {only}"),
        include_str!("programs/libm.nano"),
    );
    assert_prints(&project, &ROUTES, "true true true -2 -3 true -1074 true true");
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn sdl_gives_back_the_fields_of_an_event() {
    let mut project = with_binding(
        "modules/sdl2 --header SDL.h --pkg-config sdl2",
        include_str!("programs/sdl2.nano"),
    );
    project.set("SDL_VIDEODRIVER", "dummy");
    assert_prints(&project, &ROUTES[..2], "0 dummy 1 1 true 320 -5");
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn the_traps_give_the_right_values() {
    let project = with_nanolang(Project::new());
    traps::bind_traps(&project);
    project.write("main.nano", include_str!("programs/traps.nano"));
    assert_prints(&project, &ROUTES, "-9223372036854775807 true 16 18 true true 66 12 2.5 -4");
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn two_bound_modules_work_together_and_one_may_list_its_header() {
    let project = with_nanolang(Project::new());
    library(
        &project,
        "#define LIMIT 5\nenum { MODE = 2 };\nint first(int *numbers);",
        "int first(int *numbers) { return *numbers; }",
    );
    project.manifest("m", json!({"c_sources": ["m.c"], "headers": ["m.h"]}));
    project.run("bind modules/m --header m.h").ok();
    project.write("modules/list/list.h", "int second(void);");
    project.module("list", &returning("second", -10), json!({}));
    project.run("bind modules/list --header list.h").ok();
    let sum = "(+ (+ LIMIT MODE) (+ (second) (first (c_list_int_new 1))))";
    project.write("main.nano", program("import m\nimport list", sum));
    assert_prints(&project, &ROUTES, "-3");

    project.write("main.nano", program("import m", "(m_int_get (m_int_new 2) 2)"));
    for route in ROUTES {
        run(&project, route)
            .exits(1)
            .says("m_int_get: index 2 is out of bounds")
            .prints_exactly("");
    }
}

/// nanoc rounds a literal to six digits, so a program has to compute each float.
const SCALED: &str = "import m
fn scaled(significand: int, exponent: int) -> float {
    let mut value: float = (cast_float significand)
    for _up in (range 0 exponent) { set value (* value 2.0) }
    for _down in (range exponent 0) { set value (/ value 2.0) }
    return value
}
shadow scaled { assert true }
";

fn in_nanolang(scalar: Scalar) -> String {
    match scalar {
        Scalar::Integer(i64::MIN) => format!("(- {} 1)", i64::MIN + 1),
        Scalar::Integer(value) => value.to_string(),
        Scalar::Bool(value) => value.to_string(),
        Scalar::Float(significand, exponent) => format!("(scaled {significand} {exponent})"),
        Scalar::NegativeZero => "(* (scaled 0 0) -1.0)".into(),
    }
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn a_call_from_nanolang_equals_a_direct_one() {
    for seed in 1..=3 {
        let project = with_nanolang(Project::new());
        let (calls, expected) = scalars::bind_random_library(&project, seed);
        let mut text = format!("{SCALED}fn main() -> int {{\n");
        for Call { function, arguments, result } in calls {
            let arguments: Vec<_> = arguments.into_iter().map(in_nanolang).collect();
            let call = format!("({function} {})", arguments.join(" "));
            let shown = match result {
                Scalar::Integer(_) => call,
                Scalar::Bool(_) => format!("(cast_int {call})"),
                Scalar::Float(..) | Scalar::NegativeZero => format!("(bits_of {call})"),
            };
            text += &format!("    (println {shown})\n    (println (received))\n");
        }
        project.write("main.nano", text + "    return 0\n}\nshadow main { assert true }\n");
        assert_prints(&project, &ROUTES, &expected);
    }
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn a_vendored_library_that_is_bound_and_packed_runs_on_each_route_and_with_bare_nanoc() {
    let mut project = with_nanolang(copy_of_examples());
    project.remove("modules-example/pages/pages.nano");
    let manifest = project.read("modules-example/pages/module.json");
    let forced = manifest
        .replace(r#"["vendor/include"]"#, r#"["vendor/include"], "cflags": ["-include stdio.h"]"#);
    project.write("modules-example/pages/module.json", forced);
    project.run("bind modules-example/pages --header pages/pages.h").ok();
    project
        .write("main.nano", program("import \"pages.nano\"", "(pages_needed (+ (pages_size) 1))"));
    let packs = project.path("packs");
    project.set("NANO_MODULE_PATH", packs).run("pack modules-example/pages -o packs/").ok();
    assert_prints(&project, &ROUTES, "2");

    project.write("modules-example/pages/module.json", manifest);
    project.run("bind modules-example/pages --header pages/pages.h").ok();
    project.run("pack modules-example/pages -o packs/").ok();
    project
        .shell("$NANOBUILD_NANOLANG/bin/nanoc_c main.nano -o main >&2 && ./main")
        .prints_exactly("2\n");
}
