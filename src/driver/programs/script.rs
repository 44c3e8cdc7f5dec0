//! The interpreter and the VM: works out how to start a program, and writes its view if it needs one.

use anyhow::Result;

use super::{ProgramStage, ProgramStates, raise};
use crate::diagnostic::Diagnostic;
use crate::driver::BuildStatus;
use crate::driver::builder::Builder;
use crate::nanolang;
use crate::nanolang::ViewComplaint;
use crate::os::paths;
use crate::plan::program::ProgramLayout;
use crate::plan::{Plan, StepOwner};
use crate::run::{self, ScriptLaunch};

impl Builder<'_> {
    pub(super) fn prepare_scripts(
        &mut self,
        stage: &mut ProgramStage<'_, '_>,
        states: &mut ProgramStates,
    ) -> Result<()> {
        let context = stage.context;
        for id in states.viable() {
            let selected = &states.selected[id.0];
            let program = context.load(selected);
            let answers = self.answers(context.recorder);
            let warnings = run::signature_warnings(&program, &self.options.machine, answers);
            let view_dir =
                ProgramLayout::new(&selected.file, answers.store, &program.search.places)
                    .view_dir();
            let ScriptLaunch { mut launch, view } =
                run::launch_script(&program, &view_dir, warnings)?;
            if let Some(view) = view {
                let plan =
                    Plan::of_files(&self.root, StepOwner::Program(id), view.files_in(&view_dir));
                self.run_program_plan(stage, plan, &mut states.statuses)?;
                if !states.statuses[id.0].is_current() {
                    continue;
                }
                let checkout = &context.request.nanolang;
                match nanolang::check_view(&view, &view_dir, checkout, context.recorder) {
                    None => {}
                    Some(ViewComplaint::Tolerated(lines)) => {
                        launch.warnings.push(tolerated_error(&lines).render());
                    }
                    Some(ViewComplaint::Fatal(messages)) => {
                        self.reporter.tool_messages(&messages);
                        let message =
                            format!("nanolang cannot load {}", paths::shown(&selected.file));
                        self.reporter.problem(
                            &Diagnostic::error(message).help("nanolang's own messages are above"),
                        );
                        raise(&mut states.statuses, id, BuildStatus::Failed);
                        continue;
                    }
                }
            }
            states.launches[id.0] = Some(launch);
        }
        Ok(())
    }
}

fn tolerated_error(lines: &[String]) -> Diagnostic {
    let mut warning = Diagnostic::warning(
        "nanolang reports a problem in the program, and runs the program anyway",
    );
    for line in lines {
        warning = warning.note(line);
    }
    warning.note("nanolang's own messages below name a generated copy of that file")
}
