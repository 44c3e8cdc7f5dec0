//! The limit on how many of one file's problems are shown.

use std::path::PathBuf;

use foldhash::{HashMap, HashSet};

use super::{Diagnostic, Severity};

/// Beyond this a file is not what it claims to be, and more messages do not help.
const MAX_PROBLEMS: usize = 200;
/// A search for one kind of problem may stop after this many, which is enough to show a cut.
pub const ENOUGH_PROBLEMS: usize = MAX_PROBLEMS + 1;

#[derive(Default)]
pub struct Limit(HashMap<PathBuf, Shown>);

#[derive(Default)]
struct Shown {
    /// Each problem is known by its offset and its message, so a repeat takes no further place.
    problems: HashSet<(usize, String)>,
    has_error: bool,
    is_cut: bool,
}

impl Limit {
    /// Keeps the order, and leaves out warnings before errors. A note follows for each file
    /// that is cut for the first time.
    pub fn apply<'a>(
        &mut self,
        problems: impl IntoIterator<Item = &'a Diagnostic>,
    ) -> Vec<Diagnostic> {
        let mut problems = Vec::from_iter(problems.into_iter().enumerate());
        problems.sort_by_key(|(_, problem)| !problem.is_error());
        let mut notes = Vec::new();
        problems.retain(|(_, problem)| {
            let (Some(file), offset) = problem.reading_order() else { return true };
            let shown = self.0.entry(file.clone()).or_default();
            let key = (offset, problem.to_string());
            // A failure always shows a cause, even after earlier warnings have used the places up.
            let is_first_error =
                problem.is_error() && !std::mem::replace(&mut shown.has_error, true);
            if shown.problems.len() < MAX_PROBLEMS || is_first_error {
                shown.problems.insert(key);
                return true;
            }
            let is_repeat = shown.problems.contains(&key);
            if !is_repeat && !std::mem::replace(&mut shown.is_cut, true) {
                let message = format!(
                    "this file has more than {MAX_PROBLEMS} problems, and the rest are not shown"
                );
                notes.push(
                    Diagnostic::new(Severity::Note, message)
                        .in_file(file)
                        .help("mend these, and run the command again"),
                );
            }
            is_repeat
        });
        problems.sort_by_key(|(index, _)| *index);
        problems.into_iter().map(|(_, problem)| problem.clone()).chain(notes).collect()
    }
}
