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
        let nested = command
            .get_subcommands()
            .map(|nested| (format!("{} {}", command.get_name(), nested.get_name()), nested));
        for (name, command) in [(command.get_name().to_owned(), command)].into_iter().chain(nested)
        {
            // The options that all commands share are listed once, above.
            let is_shared =
                |argument: &Arg| argument.is_global_set() || argument.get_id() == "help";
            let command = command.clone().mut_args(|argument| {
                let hide = is_shared(&argument);
                argument.hide(hide)
            });
            let man = Man::new(command.clone());
            let mut section = Vec::new();
            man.render_description_section(&mut section)?;
            section.extend(b".PP\n");
            if command.get_arguments().any(|argument| !argument.is_hide_set()) && name != "build" {
                man.render_options_section(&mut section)?;
            }
            page.extend(format!(".SS \"nanobuild {name}\"\n").bytes());
            let lines = section.split_inclusive(|&byte| byte == b'\n');
            page.extend(lines.filter(|line| !line.starts_with(b".SH")).flatten());
        }
    }
    let examples = grammar.get_after_help().map(ToString::to_string).unwrap_or_default();
    page.extend(
        format!(
            ".SH EXAMPLES\n.nf\n{}\n.fi\n",
            examples.trim_start_matches("Examples:\n").replace('-', "\\-")
        )
        .bytes(),
    );
    console.result(page)
}
