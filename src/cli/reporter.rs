//! What the console makes of the driver's news and questions.

use std::io::{IsTerminal, Write};
use std::path::Path;

use super::Console;
use super::args::command_tip;
use crate::diagnostic::{Diagnostic, printable};
use crate::driver::install::InstallPlan;
use crate::driver::{ModuleArguments, Reporter};
use crate::pack::Located;

impl Reporter for Console {
    fn problems(&self, problems: &[&Diagnostic]) {
        self.report_all(problems.iter().copied());
    }

    /// Only now are the other formats looked at, so a good build never pays for them.
    fn bad_argument(&self, arguments: &ModuleArguments, index: usize, problem: Diagnostic) {
        let argument = &arguments.modules[index];
        if let Ok(Some(located)) = Located::at(argument, None) {
            self.report(&located.not_buildable());
        } else if index == 0
            && let Some(tip) = command_tip(argument)
        {
            self.report(&problem.help(tip));
        } else {
            self.report(&problem);
        }
    }

    fn tool_messages(&self, messages: &[u8]) {
        self.say(messages);
    }

    fn waits_for(&self, root: &Path) {
        self.say(format!("waiting for another nanobuild to finish in {}", root.display()));
    }

    fn plans_install(&self, plan: &InstallPlan) {
        let mut text = format!("To install {}, nanobuild will run:\n", plan.packages.join(", "));
        for line in &plan.lines {
            text += &format!("  {line}\n");
        }
        self.say(printable(&text));
    }

    fn ask_to_install(&self) -> Result<(), Diagnostic> {
        if !std::io::stdin().is_terminal() {
            let refusal =
                Diagnostic::error("nothing was installed, because there is no terminal to ask on");
            return Err(refusal.help("add `--yes` to install without asking"));
        }
        let _ = std::io::stderr().write_all(b"Go ahead? [y/N] ");
        let mut answer = String::new();
        let _ = std::io::stdin().read_line(&mut answer);
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" => Ok(()),
            _ => Err(Diagnostic::error("nothing was installed")),
        }
    }
}
