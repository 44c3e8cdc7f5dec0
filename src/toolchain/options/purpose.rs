//! What an option is for: which steps take it, and whether dependents get it.

use super::{Operand, Opt, PathFlag};
use crate::os::OsStrExt;
use crate::os::words::starts_with;

/// Whom a link option concerns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scope {
    /// The code needs it, wherever that is linked.
    Public,
    /// It shapes one output.
    Private,
}

// The lists below are patterns for `Opt::is_one_of`.

/// Options whose code calls into a library that the driver adds when it links.
#[rustfmt::skip]
const RUNTIMES: &[&str] = &[
    "-pthreads", "-fopenmp", "-fopenmp=*", "-fopenacc", "-fgnu-tm", "-ftree-parallelize-loops=*",
    "-fsanitize=*", "-fsanitize-minimal-runtime", "--coverage", "-coverage", "-fprofile-arcs",
    "-fprofile-generate*", "-fprofile-instr-generate*", "-fcs-profile-generate*",
    "-fmemory-profile*", "-fxray-instrument", "-fsplit-stack", "-pg",
];
const LINK_TIME_OPTIMISATION: &[&str] = &["-flto", "-flto=*"];
const LINKER_CHOICES: &[&str] = &["-fuse-ld=*", "--ld-path=*"];
/// Each `-fno-` here would take from a dependent what its own options ask for.
#[rustfmt::skip]
const PRIVATE_TO_THE_DRIVER: &[&str] = &[
    "-shared", "-static", "-symbolic", "-pie", "-no-pie", "-static-pie", "-nostdlib", "-nostdlib++",
    "-nostartfiles", "-nodefaultlibs", "-dynamiclib", "-bundle", "-fno-lto", "-fno-sanitize=*",
    "-fno-openmp", "-fno-use-linker-plugin",
];
#[rustfmt::skip]
const ONLY_FOR_LINKS: &[&str] = &[
    "-shared", "-pie", "-no-pie", "-static-pie", "-rdynamic", "-nostartfiles", "-static-lib*",
    "-shared-lib*", "-rtlib=*", "--rtlib=*", "-unwindlib=*", "--unwindlib=*",
];
const ONLY_FOR_COMPILES: &[&str] =
    &["-W*", "-std=*", "-x*", "-M*", "-pedantic*", "-Xpreprocessor", "-include-pch"];
#[rustfmt::skip]
const ONLY_FOR_OWN_SOURCES: &[&str] = &[
    "-pedantic*", "-ansi", "-std=c89", "-std=c90", "-std=gnu89", "-std=gnu90", "-x*", "-M*",
    "-nostdinc*", "-ffreestanding",
];

/// Options that change the layout of types or the calling convention, apart from those of `-m`.
#[rustfmt::skip]
const ABI_CHANGES: &[&str] = &[
    "-fshort-enums", "-fno-short-enums", "-fshort-wchar", "-fpack-struct*", "-fsigned-char",
    "-funsigned-char", "-fno-signed-char", "-fno-unsigned-char", "-fpcc-struct-return",
    "-freg-struct-return",
];

/// Options that write a further file.
#[rustfmt::skip]
const SIDE_OUTPUTS: &[&str] = &[
    "--coverage", "-coverage", "-ftest-coverage", "-fprofile-arcs", "-fprofile-generate*",
    "-fprofile-use*", "-gsplit-dwarf*", "-save-temps*", "-fstack-usage", "-fcallgraph-info*",
    "-fdump-*", "-ftime-trace*", "-fsave-optimization-record*", "-foptimization-record-file=*",
    "-fopt-info*", "-aux-info", "--serialize-diagnostics", "-Wa,-a*", "-Wa,--MD*",
];

/// Options that make the compiler read a file.
#[rustfmt::skip]
const FILE_READERS: &[&str] = &[
    "@*", "-specs*", "--specs*", "--config*", "-fplugin=*", "-fpass-plugin=*", "-include-pch",
    "-fprofile-use=*", "-fprofile-instr-use=*", "-fprofile-sample-use=*", "-fauto-profile=*",
    "-fprofile-list=*", "-fsanitize-ignorelist=*", "-fsanitize-blacklist=*", "-fmodule-file=*",
];

impl Opt {
    pub fn reads_file(&self) -> bool {
        self.is_one_of(FILE_READERS)
    }

    /// Whether a module's headers may need this to compile.
    pub fn serves_headers(&self) -> bool {
        match self {
            Self::Path(kind, _) => !matches!(kind, PathFlag::LibraryDir | PathFlag::File),
            Self::Macro(_) | Self::Pthread => true,
            _ => false,
        }
    }

    /// Whether a compile has no use for this, which clang would warn of.
    pub fn is_only_for_links(&self) -> bool {
        match self {
            Self::Path(kind, _) => *kind == PathFlag::LibraryDir,
            Self::Library(_) | Self::Framework(_) | Self::Linker(_) => true,
            _ => self.is_one_of(ONLY_FOR_LINKS) || self.chooses_linker(),
        }
    }

    /// Whether a compile option can also matter to its own module's link, as `-m32` does.
    pub fn reaches_linker(&self) -> bool {
        match self {
            Self::Path(kind, _) => matches!(kind, PathFlag::LibraryDir | PathFlag::FrameworkDir),
            Self::Macro(_) => false,
            _ => !self.is_one_of(ONLY_FOR_COMPILES),
        }
    }

    /// Whether code that is compiled with this option needs it wherever it is linked.
    pub fn is_needed_to_link(&self) -> bool {
        self.is_only_for_links() || self.brings_runtime() || self.is_link_time_optimisation()
    }

    /// Whether a module's compile option could break other code, or only serves its own objects.
    pub fn is_too_strict_for_others(&self) -> bool {
        let turns_warnings_on =
            self.is_one_of(&["-W*"]) && !self.is_one_of(&["-Wno-*", "-Wp,*", "-Wa,*"]);
        turns_warnings_on || self.is_one_of(ONLY_FOR_OWN_SOURCES)
    }

    /// Whether this names a library or a file to link.
    pub fn links_code(&self) -> bool {
        self.library().is_some() || self.file().is_some() || matches!(self, Self::Framework(_))
    }

    /// Whether this is the linker's option of one of these names.
    pub fn is_linker_option(&self, names: &[&str]) -> bool {
        matches!(self, Self::Linker(option) if names.contains(&option.name()))
    }

    /// Whether all the code of a program must agree on this option.
    pub fn changes_abi(&self) -> bool {
        self.is_one_of(ABI_CHANGES)
    }

    pub fn brings_runtime(&self) -> bool {
        *self == Self::Pthread || self.is_one_of(RUNTIMES)
    }

    pub fn is_link_time_optimisation(&self) -> bool {
        self.is_one_of(LINK_TIME_OPTIMISATION)
    }

    pub fn affects_link_time_optimisation(&self) -> bool {
        self.is_link_time_optimisation() || self.is_one_of(&["-fno-lto", "-ffat-lto-objects"])
    }

    pub fn sets_optimisation(&self) -> bool {
        self.is_one_of(&["-O*", "--optimize*"]) && !self.is_one_of(&["-ObjC*"])
    }

    pub fn chooses_target(&self) -> bool {
        self.is_one_of(&["--target*", "-target"])
    }

    pub fn chooses_linker(&self) -> bool {
        self.is_one_of(LINKER_CHOICES)
    }

    pub fn has_side_output(&self) -> bool {
        match self {
            Self::Linker(option) => option.operand_kind() == Operand::OutputFile,
            Self::Other(all) if all[0] == "-Xassembler" => {
                all.iter().any(|word| starts_with(word, "-a"))
            }
            _ => self.is_one_of(SIDE_OUTPUTS),
        }
    }

    /// Whether this would redirect nanobuild's own depfile.
    pub fn is_for_depfile(&self) -> bool {
        self.is_one_of(&["-M*", "-Wp,-M*"])
    }

    pub fn undoes_pic(&self) -> bool {
        self.is_one_of(&[
            "-fPIE",
            "-fpie",
            "-fno-PIE",
            "-fno-pie",
            "-fno-PIC",
            "-fno-pic",
            "-mdynamic-no-pic",
        ])
    }

    /// Whether this asks for a program, where a library is wanted.
    pub fn undoes_shared(&self) -> bool {
        match self {
            Self::Linker(option) => matches!(option.name(), "pie" | "no-pie" | "pic-executable"),
            _ => self.is_one_of(&[
                "-pie",
                "-no-pie",
                "-nopie",
                "-no_pie",
                "-static-pie",
                "--static-pie",
            ]),
        }
    }

    /// The scope of a link option. One that is not known is public.
    pub fn scope(&self) -> Scope {
        match self {
            Self::Linker(option) => option.scope(),
            Self::Path(PathFlag::File, file) if file.as_os_str().as_bytes().ends_with(b".def") => {
                Scope::Private
            }
            _ if self.is_one_of(PRIVATE_TO_THE_DRIVER) => Scope::Private,
            _ => Scope::Public,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::os::words;
    use crate::toolchain::options::{parse, to_words};

    fn public_part(line: &str) -> String {
        let options = parse(&words::split(line.as_ref()).unwrap());
        let public = options.iter().filter(|option| option.scope() == Scope::Public);
        words::lossy(to_words(public, Path::new("/"))).join(" ")
    }

    #[test]
    fn what_shapes_one_output_is_private_in_every_spelling() {
        for private in [
            "-Wl,--version-script=v.map",
            "-Wl,-version-script,v.map",
            "-Wl,--version-script -Wl,v.map",
            "-Wl,--version-script v.map",
            "-Wl,--version-scr=v.map",
            "-Xlinker --version-script -Xlinker v.map",
            "-Xlinker --version-script -Wl,v.map",
            "--for-linker=--version-script=v.map",
            "--for-linker --dynamic-list=d",
            "-Wl,-z,defs -Wl,-zdefs -Wl,-z -Wl,defs -z defs -zdefs -Xlinker -z -Xlinker defs",
            "-Wl,--no-undefined --no-undefined -Wl,--unresolved-symbols=report-all",
            "-Wl,-Bsymbolic,-Bsymbolic-functions,--exclude-libs,ALL,--gc-sec",
            "-Wl,-Map,a.map -Wl,-Map=a.map -Wl,--Map=a.map -Wl,-M",
            "-s -Wl,-s -Wl,--strip-all -T a.ld -Ta.ld -Wl,-T,a.ld -Wl,--script=a.ld",
            "-Wl,-soname,liba.so.1 -Wl,-h,liba.so -Wl,-hliba.so -Wl,-init,start -e start",
            "-exported_symbols_list e -Wl,-exported_symbol,_f -Wl,-dead_strip -undefined error",
            "a.def -Wl,a.def -nostdlib -shared -fno-lto",
        ] {
            assert_eq!(public_part(&format!("-la {private} -lb")), "-la -lb", "{private}");
        }
    }

    #[test]
    fn what_the_code_needs_and_what_is_unknown_is_public() {
        let public = "-Lx -lm x.a -Wl,-rpath,/d -Wl,--start-group,-la,--end-group -framework F \
            -Wl,--wrap,s -Wl,-z,relro,-z,now -Wl,--export-dynamic -Wl,-hash-style=gnu -u s \
            -Wl,--unheard-of=1 -Xlinker --as-needed -undefined dynamic_lookup -fopenmp -Wl,-u,e";
        assert_eq!(public_part(public), public);
    }

    #[test]
    fn a_list_loses_only_its_private_options() {
        assert_eq!(
            public_part("-Wl,--gc-sections,-rpath,/d,-z,defs,-z,now,--version-script,v -lm"),
            "-Wl,-rpath,/d,-z,now -lm"
        );
    }
}
