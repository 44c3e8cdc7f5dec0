//! Writes the `.nano` file of a bound module.

use std::collections::BTreeMap;

use super::contents::{Entry, ModuleContents, Omission};
use super::files::MARK;
use super::mapping::Mapped;
use super::names::RESULT_VARIABLE;
use super::records::BoundRecord;
use super::wrapper::{Section, Wrapper};
use crate::manifest::BindSettings;

const SUPPORT: &str = include_str!("templates/support.nano");
/// How many functions the support has.
pub const SUPPORT_FUNCTIONS: usize = 2;
/// The interpreter passes five arguments, and the first is the wrapper's name.
pub const DIRECT_ARGUMENTS: usize = 4;

pub fn module(contents: &ModuleContents, settings: &BindSettings) -> String {
    let prefix = &contents.prefix;
    let mut writer = NanoWriter { prefix, handle_type: handle_type(prefix), text: String::new() };
    writer.text += &format!("# {MARK} from {}. Do not edit it.\n\n", settings.headers.join(", "));
    writer.text += &format!(
        "# Any pointer but a `const char *`. NULL equals 0.\nopaque type {}\n",
        writer.handle_type
    );
    writer.text += &SUPPORT.replace("@prefix@", prefix).replace("@Handle@", &writer.handle_type);
    writer.heading("What the headers declare");
    for entry in &contents.entries {
        writer.entry(entry);
    }
    if !contents.records.is_empty() {
        writer.heading("Structs and unions");
    }
    for record in &contents.records {
        writer.record(record);
    }
    writer.heading("Memory");
    for section in &contents.memory {
        writer.section(section);
    }
    writer.text.trim_end().to_owned() + "\n"
}

/// A program has only one type of each name, so this one has the module's in it.
fn handle_type(prefix: &str) -> String {
    let mut name = String::new();
    for word in prefix.split('_').filter(|word| !word.is_empty()) {
        name += &word[..1].to_uppercase();
        name += &word[1..];
    }
    if !name.starts_with(|first: char| first.is_ascii_uppercase()) {
        name.insert(0, 'C');
    }
    name + "Pointer"
}

struct NanoWriter<'a> {
    prefix: &'a str,
    handle_type: String,
    text: String,
}

impl NanoWriter<'_> {
    fn leave_blank_line(&mut self) {
        if !self.text.ends_with("\n\n") {
            self.text.push('\n');
        }
    }

    fn heading(&mut self, title: &str) {
        self.leave_blank_line();
        self.text += &format!("# ==== {title} ====\n\n");
    }

    fn entry(&mut self, entry: &Entry) {
        match entry {
            Entry::Function(section) => self.section(section),
            Entry::Integer(constant) => {
                self.text += &format!("let {}: int = {}\n", constant.name, constant.value);
            }
            Entry::Constant(wrapper) => {
                self.leave_blank_line();
                self.function(wrapper);
                self.leave_blank_line();
            }
            Entry::LeftOut(left_out) => self.left_out(&left_out.what, left_out.reason),
        }
    }

    fn left_out(&mut self, what: &str, reason: Omission) {
        self.text += &format!("# Left out: `{what}`: {}\n", reason.describe());
    }

    fn record(&mut self, record: &BoundRecord) {
        self.leave_blank_line();
        self.text += &format!("# {}\n", record.section.comment);
        let mut fields_by_reason = BTreeMap::<_, Vec<&str>>::new();
        for left_out in &record.left_out {
            fields_by_reason.entry(left_out.reason).or_default().push(&left_out.what);
        }
        for (reason, fields) in fields_by_reason {
            self.left_out(&fields.join("`, `"), reason);
        }
        for wrapper in &record.section.wrappers {
            self.function(wrapper);
        }
    }

    fn section(&mut self, section: &Section) {
        self.leave_blank_line();
        self.text += &format!("# {}\n", section.comment);
        for wrapper in &section.wrappers {
            self.function(wrapper);
        }
        self.leave_blank_line();
    }

    fn function(&mut self, wrapper: &Wrapper) {
        let mut parameters = Vec::new();
        for (name, mapped) in &wrapper.parameters {
            parameters.push(format!("{name}: {}", mapped.spelled(&self.handle_type)));
        }
        let result = wrapper.result.spelled(&self.handle_type);
        self.text +=
            &format!("pub fn {}({}) -> {result} {{\n", wrapper.name, parameters.join(", "));
        for statement in self.body(wrapper) {
            self.text += &format!("    {statement}\n");
        }
        self.text += "}\n";
    }

    /// nanolang asks for no `unsafe` and no shadow test where a `let` or a `return` calls an extern.
    fn body(&self, wrapper: &Wrapper) -> Vec<String> {
        let prefix = self.prefix;
        let mut statements = Vec::new();
        let mut direct = vec!["0".to_owned(); DIRECT_ARGUMENTS];
        for (index, (name, mapped)) in wrapper.parameters.iter().enumerate() {
            let value = match mapped {
                Mapped::Void | Mapped::Int => name.clone(),
                Mapped::Bool => format!("(cast_int {name})"),
                Mapped::Float => format!("({prefix}_nb_bits_of {name})"),
                Mapped::String => format!("({prefix}_nb_keep_text {name})"),
                Mapped::Handle | Mapped::Record => format!("({prefix}_nb_address {name})"),
            };
            match direct.get_mut(index) {
                Some(place) => *place = value,
                None => statements
                    .push(format!("let _put_{index}: int = ({prefix}_nb_put {index} {value})")),
            }
        }
        let call = |extern_name: &str| {
            format!("({prefix}_nb_{extern_name} \"{}\" {})", wrapper.name, direct.join(" "))
        };
        match wrapper.result {
            Mapped::Int => statements.push(format!("return {}", call("get_int"))),
            Mapped::Handle | Mapped::Record => {
                statements.push(format!("return {}", call("get_pointer")));
            }
            Mapped::Void => statements.push(format!("let _nothing: int = {}", call("get_int"))),
            Mapped::Bool => {
                statements.push(format!("let {RESULT_VARIABLE}: int = {}", call("get_int")));
                statements.push(format!("return (!= {RESULT_VARIABLE} 0)"));
            }
            Mapped::Float => {
                statements.push(format!("let {RESULT_VARIABLE}: int = {}", call("get_int")));
                statements.push(format!("return ({prefix}_nb_float_of {RESULT_VARIABLE})"));
            }
            // nanoc would not copy the text, which C may change or free.
            Mapped::String => {
                statements.push(format!("let {RESULT_VARIABLE}: string = {}", call("get_text")));
                statements.push(format!("return (+ \"\" {RESULT_VARIABLE})"));
            }
        }
        statements
    }
}
