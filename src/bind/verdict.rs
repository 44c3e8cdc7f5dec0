//! What there is to say of a bound module as a whole.

use super::contents::{Entry, ModuleContents, Omission};
use super::nano_text;
use crate::diagnostic::{Diagnostic, counted};
use crate::manifest::BindSettings;
use crate::nanolang::route_limits::{VM_FUNCTIONS, VM_GLOBALS};

impl ModuleContents {
    /// A module without any of its functions is not what was meant.
    pub(super) fn require_any(&self, settings: &BindSettings) -> Result<(), Diagnostic> {
        let counts = self.counts();
        let headers = settings.headers.join("`, `");
        if counts.functions == 0
            && let Some(&count) = counts.left_out.get(&Omission::Unexported)
        {
            let message =
                format!("nothing defines the {} of `{headers}`", counted(count, "function"));
            let help = "name the library with `--lib NAME` or `--pkg-config NAME`, or list sources in `c_sources`";
            return Err(Diagnostic::error(message).help(help));
        }
        if counts.functions + counts.integers + counts.other_constants + counts.records > 0 {
            return Ok(());
        }
        let mut problem = Diagnostic::error(format!("there is nothing to bind in `{headers}`"));
        for entry in self.entries.iter().take(5) {
            if let Entry::LeftOut(left_out) = entry {
                problem = problem.note(format!(
                    "left out `{}`: {}",
                    left_out.what,
                    left_out.reason.describe()
                ));
            }
        }
        Err(problem
            .help("`--only GLOB` also chooses among the names of the files that it includes"))
    }

    pub fn limit_warning(&self) -> Option<Diagnostic> {
        let functions = self.wrappers().len() + nano_text::SUPPORT_FUNCTIONS;
        let globals = self.counts().integers;
        let excess = if functions >= VM_FUNCTIONS {
            format!("it has {functions} functions, and a program on the VM can have {VM_FUNCTIONS}")
        } else if globals > VM_GLOBALS {
            format!(
                "it has {globals} integer constants, and a program on the VM can have {VM_GLOBALS}"
            )
        } else {
            return None;
        };
        let warning = Diagnostic::warning("the module is too large for the VM")
            .note(excess)
            .help("choose the names that you need with `--only GLOB`, or use another route");
        Some(warning)
    }
}
