//! `--nanolang-option`: the arguments that are passed on to the tool of a route.

use std::ffi::OsString;

use super::Route;
use crate::diagnostic::Diagnostic;
use crate::os::words;

/// With one of these options, the tool writes something else in place of running the program or
/// generating its C.
#[rustfmt::skip]
fn replacing_output(route: Route) -> &'static [&'static str] {
    match route {
        Route::Compiler => &[
            "-o", "--target", "--llvm", "--reflect", "--doc-md", "-dm", "--emit-typed-ast-json",
            "--trust-report", "--reference-eval", "--bench", "--bench-n", "--bench-json", "--help",
            "-h", "--version", "-v",
        ],
        Route::Interpreter => &["-o", "--help", "-h", "--version"],
        Route::Vm => &["-o", "--emit-nvm", "--daemon-wrapper", "--help", "-h", "--version"],
    }
}

/// With one of these options, nanoc prints or writes a report beside its usual output.
#[rustfmt::skip]
const REPORTING: &[&str] = &[
    "-S", "-fshow-intermediate-code", "--verbose", "--llm-diags-json", "--llm-diags-toon",
    "--llm-shadow-json",
];
/// nanoc passes the operands of these options to a shell without quotes.
const PASSED_TO_SHELL: [&str; 3] = ["-I", "-L", "-l"];

pub fn check(options: &[OsString], route: Route) -> Result<(), Diagnostic> {
    let mut is_shell_operand = false;
    for option in options {
        let refusal = || {
            Diagnostic::error(format!("cannot pass `{}` to {}", option.display(), route.title()))
        };
        if replacing_output(route).iter().any(|refused| option == refused) {
            return Err(refusal()
                .note("the option replaces the output that nanobuild needs from the tool")
                .help("run nanolang's tool directly for that; `nanobuild compile` has its own `-o` and `--target`"));
        }
        let reaches_shell =
            is_shell_operand || PASSED_TO_SHELL.iter().any(|flag| words::starts_with(option, flag));
        if route == Route::Compiler && reaches_shell && !words::is_plain_for_shell(option) {
            return Err(refusal()
                .note("nanoc would pass this text to a shell without quotes")
                .help("put the option in a module's `cflags` or `ldflags`"));
        }
        is_shell_operand = PASSED_TO_SHELL.iter().any(|flag| option == flag);
    }
    Ok(())
}

/// Whether nanoc has to run even if its translation is up to date.
pub fn ask_for_report(options: &[OsString]) -> bool {
    options.iter().any(|option| REPORTING.iter().any(|reporting| option == reporting))
}
