//! Holds the tables of options against what the real tools say in their `--help`.

use std::ffi::OsString;
use std::process::Command;

use super::parse;

/// They belong to languages that nanobuild does not compile, or the driver takes them without the
/// argument that its compiler is listed with.
const NOT_FOR_THE_DRIVER: &str = "-Hd -Hf -J -Xf -gnatO -fintrinsic-modules-path --output-pch \
    -MD -MMD --write-dependencies --write-user-dependencies";

/// lld lists it both alone and with an operand, which can only follow `=`.
const WITH_OPTIONAL_OPERAND: &str = "--power10-stubs";

/// An option as `--help` lists it, with how many further words it takes.
struct Listed {
    name: String,
    operands: usize,
}

fn help_lines(program: &str, option: &str) -> Vec<String> {
    let output = Command::new(program).arg(option).env("LC_ALL", "C").output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let lines: Vec<_> =
        text.lines().filter(|line| line.starts_with("  -")).map(str::to_owned).collect();
    assert!(lines.len() > 40, "{program}");
    lines
}

/// LLVM's tools write each operand as `<name>`. `joined_counts` if `--x=<y>` may also be two words.
fn listed_by_llvm(program: &str, option: &str, joined_counts: bool) -> Vec<Listed> {
    let mut listed = Vec::new();
    for line in help_lines(program, option) {
        let mut words = line.split_whitespace();
        let first = words.next().unwrap();
        let operands = words.take_while(|word| word.starts_with('<')).count();
        match first.split_once("=<") {
            Some((name, _)) if joined_counts && !name.contains('=') => {
                listed.push(Listed { name: name.into(), operands: 1 });
            }
            None if !first.contains(['=', '<']) => {
                listed.push(Listed { name: first.into(), operands });
            }
            _ => {}
        }
    }
    listed
}

/// GNU's linker writes an operand in capitals or in angle brackets.
fn listed_by_gnu_ld() -> Vec<Listed> {
    let is_operand = |word: &str| {
        let is_in_capitals = word.bytes().take_while(u8::is_ascii_uppercase).count() > 2;
        is_in_capitals || word.starts_with('<') || word.contains('|') || word.ends_with(",...")
    };
    let mut listed = Vec::new();
    for line in help_lines("ld.bfd", "--help") {
        for spelling in line.trim().split(", ").filter(|spelling| spelling.starts_with('-')) {
            let mut words = spelling.split(' ');
            let name = words.next().unwrap();
            if words.next().is_some_and(|word| !word.starts_with('[') && is_operand(word)) {
                listed.push(Listed { name: name.into(), operands: 1 });
            }
        }
    }
    listed
}

/// Whether the option takes exactly its operands, and leaves the word after them alone.
fn is_read_right(option: &Listed, passing: &str) -> bool {
    let mut words = vec![OsString::from(format!("{passing}{}", option.name))];
    words.extend(vec![OsString::from(format!("{passing}word")); option.operands + 1]);
    parse(&words).len() == 2
}

#[test]
#[ignore = "needs gcc and clang"]
fn no_option_of_a_driver_is_parted_from_its_argument() {
    let mut listed = listed_by_llvm("clang", "--help-hidden", false);
    for line in help_lines("gcc", "--help=separate") {
        let name = line.trim().split([' ', '<', '=']).next().unwrap();
        listed.push(Listed { name: name.into(), operands: 1 });
    }
    listed.retain(|option| NOT_FOR_THE_DRIVER.split(' ').all(|name| name != option.name));
    listed.retain(|option| !is_read_right(option, ""));
    assert_eq!(Vec::from_iter(listed.iter().map(|option| &option.name)), [""; 0]);
}

#[test]
#[ignore = "needs clang, lld and GNU ld"]
fn no_option_of_a_linker_is_parted_from_its_operands() {
    let told = Command::new("clang").arg("-print-prog-name=ld64.lld").output().unwrap();
    let ld64 = String::from_utf8(told.stdout).unwrap();
    let mut listed = listed_by_llvm(ld64.trim(), "--help-hidden", false);
    // Apple's single letters without an operand are obsolete, and GNU's linker has its own uses.
    listed.retain(|option| option.operands > 0 || option.name.len() > 2);
    listed.extend(listed_by_llvm("ld.lld", "--help", true));
    listed.extend(listed_by_gnu_ld());
    listed.retain(|option| option.name != WITH_OPTIONAL_OPERAND && !is_read_right(option, "-Wl,"));
    assert_eq!(Vec::from_iter(listed.iter().map(|option| &option.name)), [""; 0]);
}
