//! The commands of the manual, with the output that it shows.

use crate::examples::copy_of_examples;
use crate::support::{NANOBUILD, Project};

/// What is done for a command that runs a nanolang program.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Programs {
    /// Its standard output is compared.
    Run,
    /// Only its modules are built, which needs no nanolang.
    Built,
}

/// Runs each `console` block. Any other block is saved as a file if the sentence before it ends
/// with that file's path and a colon. Gives the number of commands.
pub fn follow(page: &str, project: &Project, programs: Programs) -> usize {
    project.symlink(NANOBUILD, "../bin/nanobuild");
    let parts = Vec::from_iter(page.split("```"));
    let mut commands = 0;
    for [before, block] in parts.as_chunks().0 {
        let (language, body) = block.split_once('\n').unwrap();
        if language == "console" {
            for session in format!("\n{body}").split("\n$ ").skip(1) {
                let (command, shown) = session.split_once('\n').unwrap();
                check(project, &command.replace("cargo run --", "nanobuild"), shown, programs);
                commands += 1;
            }
        } else if let Some(sentence) = before.trim_end().strip_suffix("`:") {
            project.write(sentence.rsplit('`').next().unwrap(), body);
        }
    }
    commands
}

fn check(project: &Project, command: &str, shown: &str, programs: Programs) {
    let printed = if !command.starts_with("nanobuild run ") {
        project.shell(&format!("exec 2>&1; {command}")).stdout
    } else if programs == Programs::Run {
        project.shell(command).stdout
    } else {
        project.run(command.rsplit(' ').next().unwrap()).ok();
        return;
    };
    assert_eq!(lasting(&printed), lasting(shown), "{command}");
}

/// The lines without progress, times and the machine's own package names and versions.
fn lasting(output: &str) -> Vec<String> {
    let lasting = |line: &str| match (line.split_once(" in "), line.split_once(" (")) {
        (Some((start, rest)), _) if line.starts_with("Finished") => {
            format!("{start}{}", &rest[rest.find(':').unwrap()..])
        }
        (_, Some((start, _))) if line.starts_with("system package") => start.into(),
        _ => line.into(),
    };
    output.lines().filter(|line| !line.starts_with('[')).map(lasting).collect()
}

#[test]
fn the_readme_shows_what_its_commands_print() {
    assert_eq!(follow(include_str!("../../README.md"), &copy_of_examples(), Programs::Built), 4);
}

#[test]
#[ignore = "needs pkg-config and zlib1g-dev"]
fn the_walk_through_makes_a_working_library() {
    let project = Project::new();
    assert_eq!(follow(include_str!("../../docs/walkthrough.md"), &project, Programs::Built), 8);
    project.write(
        "main.c",
        "long dice_roll(const char *); int main(void) { return dice_roll(\"hello\") != 5; }",
    );
    project.shell("cc main.c $(nanobuild flags --public dice) -o main && ./main");
}

#[test]
#[ignore = "needs pkg-config and zlib1g-dev"]
fn the_page_on_binding_leads_to_a_module() {
    assert_eq!(follow(include_str!("../../docs/binding.md"), &Project::new(), Programs::Built), 3);
}

#[test]
fn every_link_between_pages_leads_somewhere() {
    let top = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = top.join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    for page in pages.chain([top.join("README.md"), top.join("CHANGELOG.md")]) {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| &rest[..rest.find(')').unwrap()]);
        for link in links.filter(|link| !link.starts_with("https:")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_anchor = || {
                let is_it = |line: &str| {
                    line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-") == anchor
                };
                std::fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .filter(|line| line.starts_with('#'))
                    .any(is_it)
            };
            assert!(
                target.exists() && (anchor.is_empty() || has_anchor()),
                "{link} in {}",
                page.display()
            );
        }
    }
}
