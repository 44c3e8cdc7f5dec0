//! How a process ended, with assertions that show its output when they fail.

use std::process::{Command, ExitStatus, Output};

#[derive(Debug)]
pub struct Outcome {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
    pub compiler_calls: Vec<String>,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status,
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
            compiler_calls: Vec::new(),
        }
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        command
            .output()
            .unwrap_or_else(|error| panic!("cannot run {:?}: {error}", command.get_program()))
            .into()
    }

    #[track_caller]
    fn check(self, holds: bool, expectation: &str) -> Self {
        assert!(
            holds,
            "expected {expectation}\n{}\n--- stdout\n{}--- stderr\n{}",
            self.status, self.stdout, self.stderr
        );
        self
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        let holds = self.status.code() == Some(code);
        self.check(holds, &format!("exit status {code}"))
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let holds = self.stderr.contains(text);
        self.check(holds, &format!("{text:?} on stderr"))
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        let holds = !self.stderr.contains(text) && !self.stdout.contains(text);
        self.check(holds, &format!("no {text:?}"))
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        let holds = self.stdout.contains(text);
        self.check(holds, &format!("{text:?} on stdout"))
    }

    #[track_caller]
    pub fn prints_exactly(self, text: &str) -> Self {
        let holds = self.stdout == text;
        self.check(holds, &format!("stdout to be {text:?}"))
    }

    /// How often the compiler was run to compile, and to link a shared library.
    #[track_caller]
    pub fn ran(self, compiles: usize, links: usize) -> Self {
        let count = |word| {
            self.compiler_calls
                .iter()
                .filter(|call| call.split(' ').any(|other| other == word))
                .count()
        };
        let counts = (count("-c"), count("-shared"));
        self.check(
            counts == (compiles, links),
            &format!("{compiles} compiles and {links} links, not {counts:?}"),
        )
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error} in {self:#?}"))
    }
}
