//! The languages of sources, and which options each takes.

use std::ffi::OsStr;
use std::path::Path;

use super::{Opt, PathFlag};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Language {
    C,
    Cxx,
    ObjectiveC,
    ObjectiveCxx,
    Assembly,
    AssemblyWithCpp,
    PreprocessedC,
    PreprocessedCxx,
}

/// Each language's name after `-x`, and its extensions.
const LANGUAGES: [(Language, &str, &[&str]); 8] = [
    (Language::C, "c", &["c"]),
    (Language::Cxx, "c++", &["cpp", "cc", "cxx", "c++", "cp", "C", "CPP"]),
    (Language::ObjectiveC, "objective-c", &["m"]),
    (Language::ObjectiveCxx, "objective-c++", &["mm", "M"]),
    (Language::Assembly, "assembler", &["s"]),
    (Language::AssemblyWithCpp, "assembler-with-cpp", &["S", "sx"]),
    (Language::PreprocessedC, "cpp-output", &["i"]),
    (Language::PreprocessedCxx, "c++-cpp-output", &["ii"]),
];

// The lists below hold the options that gcc refuses or warns of in another language. They are
// patterns for `Opt::is_one_of`, without `no-` and `error=`.

#[rustfmt::skip]
const ONLY_C: &[&str] = &[
    "-std=*", "--std=*", "-Wabsolute-value", "-Wbad-function-cast", "-Wc++-compat",
    "-Wc11-c2x-compat", "-Wc11-c23-compat", "-Wc90-c99-compat", "-Wc99-c11-compat",
    "-Wdeclaration-after-statement", "-Wdeclaration-missing-parameter-type", "-Wdesignated-init",
    "-Wdiscarded-*", "-Wduplicate-decl-specifier", "-Wenum-int-mismatch",
    "-Werror-implicit-function-declaration", "-Wimplicit", "-Wimplicit-function-declaration",
    "-Wimplicit-int", "-Wincompatible-pointer-types", "-Wint-conversion", "-Wjump-misses-init",
    "-Wmissing-parameter-type", "-Wmissing-prototypes", "-Wmissing-variable-declarations",
    "-Wnested-externs", "-Wold-style-declaration", "-Wold-style-definition", "-Woverride-init*",
    "-Wpointer-sign", "-Wpointer-to-int-cast", "-Wreturn-mismatch", "-Wstrict-prototypes",
    "-Wtraditional*", "-Wunsuffixed-float-constants", "-fgnu89-inline", "-fhosted",
    "-fplan9-extensions", "-fsso-struct=*",
];
#[rustfmt::skip]
const ONLY_CXX: &[&str] = &[
    "-std=c++*", "-std=gnu++*", "--std=c++*", "--std=gnu++*", "-stdlib=*", "-nostdinc++",
    "-Wabi-tag", "-Waligned-new*", "-Wc++0*", "-Wc++1*", "-Wc++2*", "-Wcatch-value*", "-Wclass-*",
    "-Wcomma-subscript", "-Wconditionally-supported", "-Wconversion-null", "-Wctad-*",
    "-Wctor-dtor-privacy", "-Wdangling-reference", "-Wdelete-*", "-Wdeprecated-copy*",
    "-Wdeprecated-enum-*", "-Weffc++", "-Wexceptions", "-Wextra-semi", "-Winaccessible-base",
    "-Winherited-variadic-ctor", "-Winit-list-lifetime", "-Winterference-size",
    "-Winvalid-offsetof", "-Wliteral-suffix", "-Wmismatched-new-delete", "-Wmismatched-tags",
    "-Wmissing-requires", "-Wmissing-template-keyword", "-Wmultiple-inheritance", "-Wnamespaces",
    "-Wnoexcept*", "-Wnon-template-friend", "-Wnon-virtual-dtor", "-Wold-style-cast",
    "-Woverloaded-virtual*", "-Wpessimizing-move", "-Wplacement-new*", "-Wpmf-conversions",
    "-Wrange-loop-construct", "-Wredundant-move", "-Wredundant-tags", "-Wregister", "-Wreorder",
    "-Wsign-promo", "-Wsized-deallocation", "-Wstrict-null-sentinel", "-Wsubobject-linkage",
    "-Wsuggest-override", "-Wtemplates", "-Wterminate", "-Wuseless-cast", "-Wvexing-parse",
    "-Wvirtual-*", "-Wvolatile", "-Wzero-as-null-pointer-constant", "-fabi-compat-version=*",
    "-faccess-control", "-faligned-new*", "-fchar8_t", "-fconcepts*", "-fconstexpr-*",
    "-fcoroutines*", "-fdiagnostics-show-template-tree", "-felide-*", "-fenforce-eh-specs",
    "-fext-numeric-literals", "-fextern-tls-init", "-fgnu-keywords", "-fimplement-inlines",
    "-fimplicit-constexpr", "-fimplicit-inline-templates", "-fimplicit-templates", "-fmodules-ts",
    "-fnew-*", "-fnonansi-builtins", "-foperator-names", "-fpermissive", "-fpretty-templates",
    "-frtti", "-fsized-deallocation", "-fstrict-enums", "-fstrong-eval-order*", "-ftemplate-*",
    "-fthreadsafe-statics", "-fuse-cxa-*", "-fvisibility-inlines-hidden", "-fvisibility-ms-compat",
    "-fweak",
];
#[rustfmt::skip]
const ONLY_OBJECTIVE_C: &[&str] = &[
    "-fobjc-*", "-fgnu-runtime", "-fnext-runtime", "-fconstant-string-class=*", "-flocal-ivars",
    "-fnil-receivers", "-Wassign-intercept", "-Wobjc-*", "-Wprotocol", "-Wselector",
    "-Wshadow-ivar", "-Wstrict-selector-match", "-Wundeclared-selector",
];
#[rustfmt::skip]
const ONLY_PREPROCESSOR: &[&str] = &[
    "-Wp,*", "-Xpreprocessor", "-nostdinc*", "-include-pch", "-iframework*", "-iprefix*",
    "-iwithprefix*", "-undef",
];

impl Language {
    pub fn of_path(path: &str) -> Option<Self> {
        let extension = Path::new(path).extension()?.to_str()?;
        LANGUAGES.iter().find(|(.., ends)| ends.contains(&extension)).map(|entry| entry.0)
    }

    pub fn named(name: &OsStr) -> Option<Self> {
        LANGUAGES.iter().find(|(_, known, _)| name == *known).map(|entry| entry.0)
    }

    /// The name after `-x`.
    pub fn name(self) -> &'static str {
        LANGUAGES.iter().find(|entry| entry.0 == self).map_or("", |entry| entry.1)
    }

    /// The language whose compiler a source of this one needs.
    pub fn front_end(self) -> Self {
        match self {
            Self::Assembly | Self::AssemblyWithCpp | Self::PreprocessedC => Self::C,
            Self::PreprocessedCxx => Self::Cxx,
            _ => self,
        }
    }

    /// What a C++ driver takes a source of this language for.
    pub fn as_cxx(self) -> Self {
        match self {
            Self::C => Self::Cxx,
            Self::PreprocessedC => Self::PreprocessedCxx,
            _ => self,
        }
    }

    pub fn is_cxx(self) -> bool {
        matches!(self.front_end(), Self::Cxx | Self::ObjectiveCxx)
    }

    pub fn is_objective_c(self) -> bool {
        matches!(self, Self::ObjectiveC | Self::ObjectiveCxx)
    }

    pub fn is_assembly(self) -> bool {
        matches!(self, Self::Assembly | Self::AssemblyWithCpp)
    }

    pub fn runs_preprocessor(self) -> bool {
        !matches!(self, Self::Assembly | Self::PreprocessedC | Self::PreprocessedCxx)
    }

    /// Whether a compile of this language has a use for `option`.
    pub fn takes(self, option: &Opt) -> bool {
        match option {
            _ if option.is_only_for_links() => false,
            // The assembler searches it for `.include`.
            Opt::Path(PathFlag::Include, _) => self.runs_preprocessor() || self.is_assembly(),
            Opt::Path(..) | Opt::Macro(_) => self.runs_preprocessor(),
            _ if option.is_one_of(ONLY_PREPROCESSOR) && !self.runs_preprocessor() => false,
            _ => !self.is_foreign(option),
        }
    }

    /// Whether `option` belongs to another language.
    pub fn is_foreign(self, option: &Opt) -> bool {
        let Opt::Other(words) = option else { return false };
        let Some(word) = words[0].to_str() else { return false };
        let positive = word.replacen("-Wno-", "-W", 1).replacen("-fno-", "-f", 1);
        let option = Opt::Other(vec![positive.replacen("-Werror=", "-W", 1).into()]);
        if option.is_one_of(ONLY_CXX) {
            !self.is_cxx()
        } else if option.is_one_of(ONLY_C) {
            self.is_cxx() || self.is_assembly()
        } else {
            option.is_one_of(ONLY_OBJECTIVE_C) && !self.is_objective_c()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::os::words;
    use crate::toolchain::options::{parse, to_words};

    #[test]
    fn each_language_gets_only_its_options() {
        let all = "-O2 -DA -Ii -isystem s -std=gnu11 -std=c++17 -Wno-error=pointer-sign \
            -Wimplicit-fallthrough -fno-rtti -fobjc-arc -lm -Wl,-s";
        let options = parse(&words::split(all.as_ref()).unwrap());
        for (file, expected) in [
            ("a.c", "-DA -Ii -isystem s -std=gnu11 -Wno-error=pointer-sign -Wimplicit-fallthrough"),
            ("a.cc", "-DA -Ii -isystem s -std=c++17 -Wimplicit-fallthrough -fno-rtti"),
            ("a.mm", "-DA -Ii -isystem s -std=c++17 -Wimplicit-fallthrough -fno-rtti -fobjc-arc"),
            ("a.S", "-DA -Ii -isystem s -Wimplicit-fallthrough"),
            ("a.s", "-Ii -Wimplicit-fallthrough"),
            ("a.i", "-std=gnu11 -Wno-error=pointer-sign -Wimplicit-fallthrough"),
        ] {
            let language = Language::of_path(file).unwrap();
            let taken = options.iter().filter(|option| language.takes(option));
            let line = words::lossy(to_words(taken, Path::new("/"))).join(" ");
            assert_eq!(line, format!("-O2 {expected}"), "{file}");
        }
    }
}
