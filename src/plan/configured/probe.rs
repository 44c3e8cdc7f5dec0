//! Asks a module's compiler for a header, a function or a size. Nothing that is compiled is run.
//!
//! A failure counts as "no" only if the tool blames the code, and if the same command succeeds on
//! an empty program. Any other failure is an error.

use std::fs;
use std::path::Path;

use super::HeaderStage;
use crate::manifest::{CProbe, TemplateValue};
use crate::plan::Command;
use crate::plan::scratch::{Refusal, Scratch};
use crate::store::digest::Digest;
use crate::store::{Answers, Recorder};
use crate::toolchain::options::Language;

const EMPTY_PROGRAM: &str = "int main(void) { return 0; }\n";
/// In the object of a size's probe, the size follows this in decimal digits.
const SIZE_MARK: &str = "nanobuild-size:";
const SIZE_DIGITS: u32 = 9;
/// They declare the types that are usually asked for, such as `off_t`.
const HEADERS_OF_TYPES: [&str; 3] = ["stddef.h", "stdint.h", "sys/types.h"];

pub struct CProber<'a> {
    pub compile: Command,
    /// Only the probe of a function needs it.
    pub link: Option<Command>,
    pub stage: HeaderStage,
    pub root: &'a Path,
    pub answers: Answers<'a>,
}

/// How far a probe's program got.
enum ProbeResult {
    /// It holds the object.
    Accepted(Vec<u8>),
    Rejected,
}

impl CProber<'_> {
    pub fn ask(&self, probe: &CProbe) -> Result<TemplateValue, Refusal> {
        let text = program(probe);
        let link = self.link.as_ref().filter(|_| matches!(probe, CProbe::Function { .. }));
        let number = self.answers.get(self.key(&text, link), |recorder| {
            let symbol = if let CProbe::Function { name, .. } = probe { name.as_str() } else { "" };
            match self.try_program(&text, link, symbol, recorder)? {
                ProbeResult::Accepted(object) if matches!(probe, CProbe::SizeOf { .. }) => {
                    size_in(&object).map(Some)
                }
                ProbeResult::Accepted(_) => Ok(Some(1)),
                ProbeResult::Rejected => self.require_empty_program(link, recorder).map(|()| None),
            }
        })?;
        Ok(match number {
            Some(number) => TemplateValue::Text(number.to_string()),
            None => TemplateValue::Switch(false),
        })
    }

    fn key(&self, text: &str, link: Option<&Command>) -> Digest {
        let mut key = Answers::question("probe of configure");
        key.text(self.root).text(text).digest(self.stage.digest());
        for command in link.into_iter().chain([&self.compile]) {
            key.texts(command.words.iter()).digest(command.tool.abilities.identity);
            key.digest(command.variables.for_compiles).digest(command.variables.for_links);
        }
        key.finish()
    }

    fn require_empty_program(
        &self,
        link: Option<&Command>,
        recorder: &Recorder,
    ) -> Result<(), Refusal> {
        let answers = Answers { recorder, ..self.answers };
        answers.get(self.key(EMPTY_PROGRAM, link), |recorder| {
            let scratch = self.scratch(recorder)?;
            let object = self.compile(&scratch, EMPTY_PROGRAM)?;
            match link {
                Some(link) => link_object(&scratch, link, &object),
                None => Ok(()),
            }
        })
    }

    fn try_program(
        &self,
        text: &str,
        link: Option<&Command>,
        symbol: &str,
        recorder: &Recorder,
    ) -> Result<ProbeResult, Refusal> {
        let scratch = self.scratch(recorder)?;
        let object = match self.compile(&scratch, text) {
            Ok(object) => object,
            Err(refusal) if refusal.0.lines().any(is_error_in_code) => {
                return Ok(ProbeResult::Rejected);
            }
            Err(refusal) => return Err(refusal),
        };
        match link.map(|link| link_object(&scratch, link, &object)) {
            None | Some(Ok(())) => Ok(ProbeResult::Accepted(object)),
            Some(Err(refusal))
                if refusal.0.to_lowercase().contains("undefined") && refusal.0.contains(symbol) =>
            {
                Ok(ProbeResult::Rejected)
            }
            Some(Err(refusal)) => Err(refusal),
        }
    }

    fn scratch<'s>(&'s self, recorder: &'s Recorder) -> Result<Scratch<'s>, Refusal> {
        let mut scratch = Scratch::new(self.root, Language::C)?;
        scratch.record_in(recorder, self.stage.dirs());
        Ok(scratch)
    }

    fn compile(&self, scratch: &Scratch<'_>, text: &str) -> Result<Vec<u8>, Refusal> {
        let command = self.stage.redirect(self.compile.clone(), self.root);
        let source = scratch.file("probe.c");
        fs::write(&source, text)?;
        scratch.run(&command, Vec::new(), vec!["-c".into(), "-fno-builtin".into(), source.into()])
    }
}

fn link_object(scratch: &Scratch<'_>, command: &Command, object: &[u8]) -> Result<(), Refusal> {
    let file = scratch.file("probe.o");
    fs::write(&file, object)?;
    scratch.run(command, vec![file.into()], Vec::new()).map(drop)
}

/// Whether a line of a compiler's messages has the form `FILE:12:3: error: ...`.
fn is_error_in_code(line: &str) -> bool {
    let Some((place, _)) =
        line.split_once(": error:").or_else(|| line.split_once(": fatal error:"))
    else {
        return false;
    };
    let has_line = place.rsplit_once(':').is_some_and(|(_, number)| number.parse::<u32>().is_ok());
    has_line && !line.contains("No space left") && !line.contains("Too many open files")
}

fn program(probe: &CProbe) -> String {
    match probe {
        CProbe::Header(header) => format!("#include <{header}>\n{EMPTY_PROGRAM}"),
        CProbe::Function { name, header: None } => {
            // glibc has stubs that always fail, and marks those in a header that `limits.h` includes.
            format!(
                "#define {name} nanobuild_unused\n#include <limits.h>\n#undef {name}\n\
                 #ifdef __stub_{name}\n#error\n#endif\n\
                 char {name}(void);\nint main(void) {{ return {name}(); }}\n"
            )
        }
        CProbe::Function { name, header: Some(header) } => format!(
            "#include <{header}>\n#ifdef __stub_{name}\n#error\n#endif\n\
             #ifndef {name}\nvoid *volatile nanobuild_address = (void *)&{name};\n\
             int main(void) {{ return !nanobuild_address; }}\n#else\n{EMPTY_PROGRAM}#endif\n"
        ),
        CProbe::SizeOf { type_name, header } => {
            let mut text = String::new();
            for usual in HEADERS_OF_TYPES {
                text += &format!(
                    "#ifdef __has_include\n#if __has_include(<{usual}>)\n#include <{usual}>\n#endif\n#endif\n"
                );
            }
            if let Some(header) = header {
                text += &format!("#include <{header}>\n");
            }
            let mut characters: Vec<_> =
                SIZE_MARK.chars().map(|letter| format!("'{letter}'")).collect();
            for place in (0..SIZE_DIGITS).rev() {
                characters.push(format!("'0' + sizeof({type_name}) / {} % 10", 10_u64.pow(place)));
            }
            text + &format!("char nanobuild_size[] = {{{}}};\n", characters.join(", "))
        }
    }
}

fn size_in(object: &[u8]) -> Result<u64, Refusal> {
    let mut sizes = Vec::new();
    for at in memchr::memmem::find_iter(object, SIZE_MARK) {
        let digits = object[at + SIZE_MARK.len()..].get(..SIZE_DIGITS as usize).unwrap_or_default();
        sizes.extend(String::from_utf8_lossy(digits).parse::<u64>());
    }
    // An object for several architectures has one for each.
    sizes.dedup();
    match sizes[..] {
        [size] => Ok(size),
        _ => Err(Refusal("its object does not hold exactly one size".into())),
    }
}
