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
        let problems = Vec::from_iter(problems);
        let mut errors_first = Vec::from_iter(0..problems.len());
        errors_first.sort_by_key(|&index| !problems[index].is_error());
        let mut kept = Vec::new();
        let mut notes = Vec::new();
        for index in errors_first {
            let (Some(file), offset) = problems[index].reading_order() else {
                kept.push(index);
                continue;
            };
            let shown = self.0.entry(file.clone()).or_default();
            if shown.admit(offset, problems[index]) {
                kept.push(index);
            } else if !shown.is_cut {
                shown.is_cut = true;
                notes.push(note_of_cut(file));
            }
        }
        kept.sort_unstable();
        kept.into_iter().map(|index| problems[index].clone()).chain(notes).collect()
    }
}

impl Shown {
    /// Says whether there is room for the problem.
    fn admit(&mut self, offset: usize, problem: &Diagnostic) -> bool {
        let key = (offset, problem.to_string());
        // A failure always shows a cause, even after earlier warnings have used the places up.
        let is_first_error = problem.is_error() && !self.has_error;
        self.has_error |= problem.is_error();
        if self.problems.len() < MAX_PROBLEMS || is_first_error {
            self.problems.insert(key);
            return true;
        }
        self.problems.contains(&key)
    }
}

fn note_of_cut(file: PathBuf) -> Diagnostic {
    let message =
        format!("this file has more than {MAX_PROBLEMS} problems, and the rest are not shown");
    Diagnostic::new(Severity::Note, message)
        .in_file(file)
        .help("fix these, and run the command again")
}
