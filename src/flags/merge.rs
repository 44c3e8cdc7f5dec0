//! Merging lists of options. A repeat is dropped only where that is known to be safe.

use std::path::Path;

use foldhash::{HashMap, HashSet};

use crate::toolchain::options::{Opt, PathFlag};

/// Merges the defaults and the modules' lists, which come dependents first.
///
/// Search paths keep that order, so a module's own header is found first. For a macro the
/// strongest list wins: a dependent over its dependency, and any module over the defaults.
pub fn compile_options<'a>(defaults: &[&'a Opt], modules: &[Vec<&'a Opt>]) -> Vec<&'a Opt> {
    let mut winners = HashMap::default();
    for &option in defaults.iter().chain(modules.iter().rev().flatten()) {
        if let Some(name) = option.macro_name() {
            winners.insert(name, option);
        }
    }
    let mut seen = HashSet::default();
    let keep = |option: &&'a Opt| match option.macro_name() {
        Some(name) => std::ptr::eq(winners[name], *option),
        None => !first_is_enough(option) || seen.insert(*option),
    };
    defaults.iter().chain(modules.iter().flatten()).copied().filter(keep).collect()
}

fn first_is_enough(option: &Opt) -> bool {
    match option {
        Opt::Path(kind, _) => *kind != PathFlag::File,
        Opt::Pthread => true,
        _ => option.run_path().is_some(),
    }
}

fn last_is_enough(option: &Opt) -> bool {
    match option {
        Opt::Library(_) | Opt::Framework(_) => true,
        Opt::Other(_) => {
            option.brings_runtime() || option.is_link_time_optimisation() || option.chooses_linker()
        }
        _ => false,
    }
}

/// Merges link lists, which come dependents first.
pub fn link_options<'a>(lists: impl IntoIterator<Item = Vec<&'a Opt>>) -> Vec<&'a Opt> {
    let merged = labelled_link_options(lists.into_iter().map(|list| ((), list)));
    merged.into_iter().map(|((), option)| option).collect()
}

/// Merges like [`link_options`], and returns each option with the label of the list that had it.
pub fn labelled_link_options<'a, L: Copy>(
    lists: impl IntoIterator<Item = (L, Vec<&'a Opt>)>,
) -> Vec<(L, &'a Opt)> {
    let mut modes = LinkerModes::default();
    let mut all = Vec::new();
    for (label, mut list) in lists {
        list.dedup_by(|a, b| a == b && last_is_enough(a));
        // A library is named twice in one list when libraries need one another.
        let is_circular = repeats_a_library(&list);
        for option in list {
            modes.follow(option);
            let keep = if !modes.are_plain() {
                Keep::Each
            } else if last_is_enough(option) && !is_circular {
                Keep::Last
            } else if first_is_enough(option) {
                Keep::First
            } else {
                Keep::Each
            };
            all.push((label, option, keep));
        }
    }

    let mut last_places = HashMap::default();
    for (index, &(_, option, keep)) in all.iter().enumerate() {
        if keep == Keep::Last {
            last_places.insert(option, index);
        }
    }
    let mut seen = HashSet::default();
    let mut merged = Vec::new();
    for (index, (label, option, keep)) in all.into_iter().enumerate() {
        let is_kept = match keep {
            Keep::First => seen.insert(option),
            Keep::Last => last_places[option] == index,
            Keep::Each => true,
        };
        if is_kept {
            merged.push((label, option));
        }
    }
    merged
}

/// Which occurrences of a link option stay.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Keep {
    First,
    Last,
    Each,
}

fn repeats_a_library(list: &[&Opt]) -> bool {
    let mut seen = HashSet::default();
    let mut libraries = list.iter().filter(|option| matches!(option, Opt::Library(_)));
    libraries.any(|library| !seen.insert(library))
}

/// A dependency's link options without the objects and archives that its own library holds
/// whole. Linking them again would give the dependent a second copy of their state.
pub fn without_held_code(mut list: Vec<&Opt>) -> Vec<&Opt> {
    let mut modes = LinkerModes::default();
    list.retain(|option| {
        modes.follow(option);
        let is_archive = option.library().is_some() || option.file().is_some();
        let is_object = option.file().and_then(Path::extension).is_some_and(|end| end == "o");
        let is_forced = option.linker_operand(&["force_load"]).is_some();
        !(is_object || is_forced || (modes.now.whole_archive && is_archive))
    });
    list
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Mode {
    whole_archive: bool,
    static_only: bool,
    /// The first of `--as-needed` and `--no-as-needed`, until the other undoes it.
    as_needed: Option<bool>,
}

/// The linker options that change what the libraries after them mean.
#[derive(Default)]
struct LinkerModes {
    now: Mode,
    pushed: Vec<Mode>,
    open_groups: usize,
}

impl LinkerModes {
    fn are_plain(&self) -> bool {
        self.now == Mode::default() && self.pushed.is_empty() && self.open_groups == 0
    }

    fn follow(&mut self, option: &Opt) {
        let Opt::Linker(option) = option else { return };
        match option.name() {
            "start-group" | "(" | "start-lib" => self.open_groups += 1,
            "end-group" | ")" | "end-lib" => self.open_groups = self.open_groups.saturating_sub(1),
            "whole-archive" => self.now.whole_archive = true,
            "no-whole-archive" => self.now.whole_archive = false,
            "Bstatic" | "static" | "dn" | "non_shared" => self.now.static_only = true,
            "Bdynamic" | "dy" | "call_shared" => self.now.static_only = false,
            "push-state" => self.pushed.push(self.now),
            "pop-state" => self.now = self.pushed.pop().unwrap_or_default(),
            name @ ("as-needed" | "no-as-needed") => {
                let wanted = name == "as-needed";
                let undoes_earlier = self.now.as_needed == Some(!wanted);
                self.now.as_needed = if undoes_earlier { None } else { Some(wanted) };
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::os::words;
    use crate::toolchain::options::{parse, to_words};

    fn options(line: &str) -> Vec<Opt> {
        parse(&words::split(line.as_ref()).unwrap())
    }

    fn line(options: Vec<&Opt>) -> String {
        words::lossy(to_words(options, Path::new("/"))).join(" ")
    }

    fn compile(defaults: &str, modules: &[&str]) -> String {
        let modules: Vec<_> = modules.iter().map(|list| options(list)).collect();
        line(compile_options(
            &Vec::from_iter(&options(defaults)),
            &modules.iter().map(Vec::from_iter).collect::<Vec<_>>(),
        ))
    }

    fn link(lists: &[&str]) -> String {
        let lists: Vec<_> = lists.iter().map(|list| options(list)).collect();
        line(link_options(lists.iter().map(Vec::from_iter)))
    }

    #[test]
    fn the_strongest_macro_alone_is_passed() {
        assert_eq!(compile("-DA=0 -DB", &["-DA=1 -D A=2 -UB"]), "-DA=2 -UB");
        assert_eq!(compile("-DA=0 -DB=0", &["-DA=own", "-DA=dep -DB=dep"]), "-DA=own -DB=dep");
        assert_eq!(compile("", &["-DF(x)=1 -DF(y)=b=c -DFG"]), "-DF(y)=b=c -DFG");
    }

    #[test]
    fn search_paths_keep_their_first_place() {
        assert_eq!(
            compile("", &["-Ia -I b -isystem s", "-Ib -Ia -isystem t -isystem s"]),
            "-Ia -Ib -isystem s -isystem t"
        );
    }

    #[test]
    fn arguments_of_other_options_are_not_options() {
        let list = "-Xpreprocessor -DA -Xpreprocessor -DA -include a -include b -O2 -O0 -O2";
        assert_eq!(compile("", &[list]), list);
        assert_eq!(
            link(&["-u a -Xlinker -lm", "-u b -Xlinker -lm -lm"]),
            "-u a -Xlinker -lm -u b -Xlinker -lm -lm"
        );
    }

    #[test]
    fn libraries_keep_their_last_place() {
        assert_eq!(
            link(&["-Lx -lm -la -pthread", "-Lx -lb -lm -lm -pthread"]),
            "-Lx -la -pthread -lb -lm"
        );
        assert_eq!(
            link(&["-framework A -framework B", "-framework A"]),
            "-framework B -framework A"
        );
    }

    #[test]
    fn run_paths_stay_whole() {
        let merged = link(&["-Wl,-rpath -Wl,/a", "-Wl,-rpath -Wl,/b -Wl,-rpath -Wl,/a"]);
        assert_eq!(merged, "-Wl,-rpath -Wl,/a -Wl,-rpath -Wl,/b");
    }

    #[test]
    fn deliberate_repeats_and_regions_are_left_alone() {
        for first in [
            "-la -lb -la",
            "-Wl,--start-group -la -lb -Wl,--end-group",
            "-Wl,--whole-archive -la -Wl,--no-whole-archive",
            "-Xlinker -Bstatic -la -Xlinker -Bdynamic",
            "-Wl,--push-state,-Bstatic -lb -Wl,--pop-state",
            "-Wl,--no-as-needed -la -Wl,--as-needed",
        ] {
            assert_eq!(link(&[first, "-la -lb", "-lb"]), format!("{first} -la -lb"));
        }
    }

    #[test]
    fn objects_and_whole_archives_are_not_linked_twice() {
        let list = options(
            "-Wl,--whole-archive x.a -ly -Wl,--no-whole-archive -lm -Wl,--whole-archive,z.a,--no-whole-archive w.o -Wl,-force_load,v.a",
        );
        assert_eq!(
            line(without_held_code(list.iter().collect())),
            "-Wl,--whole-archive -Wl,--no-whole-archive -lm -Wl,--whole-archive,--no-whole-archive"
        );
    }
}
