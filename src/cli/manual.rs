//! Completion scripts and the manual page, both made from the grammar.

use anyhow::Result;
use clap::{Arg, CommandFactory};
use clap_mangen::Man;

use super::args::Cli;
use super::console::Console;

pub fn completions(console: &Console, shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "nanobuild", &mut script);
    console.result(script)
}

/// One page, with a section for each command in place of a page of its own.
pub fn page(console: &Console) -> Result<()> {
    let mut grammar = Cli::command().disable_help_subcommand(true);
    grammar.build();
    let main = Man::new(grammar.clone());
    let mut page = Vec::new();
    main.render_title(&mut page)?;
    main.render_name_section(&mut page)?;
    main.render_synopsis_section(&mut page)?;
    main.render_options_section(&mut page)?;
    page.extend(b".SH COMMANDS\n");
    for command in grammar.get_subcommands() {
        let name = command.get_name();
        page.extend(section(name, command)?);
        for nested in command.get_subcommands() {
            page.extend(section(&format!("{name} {}", nested.get_name()), nested)?);
        }
    }
    let examples = grammar.get_after_help().map(ToString::to_string).unwrap_or_default();
    let examples = examples.trim_start_matches("Examples:\n").replace('-', "\\-");
    page.extend(format!(".SH EXAMPLES\n.nf\n{examples}\n.fi\n").bytes());
    console.result(page)
}

fn section(name: &str, command: &clap::Command) -> Result<Vec<u8>> {
    // The options that all commands share, and those of `build`, are listed once at the top.
    let command = command.clone().mut_args(|argument: Arg| {
        let is_shared = argument.is_global_set() || argument.get_id() == "help";
        argument.hide(is_shared)
    });
    let has_own_options =
        name != "build" && command.get_arguments().any(|argument| !argument.is_hide_set());
    let man = Man::new(command);
    let mut body = Vec::new();
    man.render_description_section(&mut body)?;
    body.extend(b".PP\n");
    if has_own_options {
        man.render_options_section(&mut body)?;
    }
    let mut section = format!(".SS \"nanobuild {name}\"\n").into_bytes();
    for line in body.split_inclusive(|&byte| byte == b'\n') {
        if !line.starts_with(b".SH") {
            section.extend(line);
        }
    }
    Ok(section)
}
