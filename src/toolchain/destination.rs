//! The machine that a build is for, and what is said when a compiler builds for another.

use super::Driver;
use super::target::{Target, Triple};
use crate::diagnostic::{Diagnostic, Severity};
use crate::os::platform::Platform;
use crate::os::words;

#[derive(Clone)]
pub enum Destination {
    /// This machine, with no `--target`.
    Host(Target),
    /// This machine, which `--target` names.
    Native(Triple),
    /// Another machine, which `--target` names.
    Cross(Triple),
    /// Another machine, which is known only from what the environment's compiler builds for.
    Discovered(Triple),
    /// Another system, which `--platform` names. Nothing can be asked about it.
    Assumed(Target),
}

impl Destination {
    pub fn target(&self) -> &Target {
        match self {
            Self::Host(target) | Self::Assumed(target) => target,
            Self::Native(triple) | Self::Cross(triple) | Self::Discovered(triple) => &triple.target,
        }
    }

    pub fn platform(&self) -> Platform {
        self.target().platform()
    }

    /// What `--target` names, or might have.
    pub fn triple(&self) -> Option<&Triple> {
        match self {
            Self::Native(triple) | Self::Cross(triple) | Self::Discovered(triple) => Some(triple),
            Self::Host(_) | Self::Assumed(_) => None,
        }
    }

    /// The other machine, for which the host's packages do not count.
    pub fn foreign(&self) -> Option<&Triple> {
        match self {
            Self::Cross(triple) | Self::Discovered(triple) => Some(triple),
            _ => None,
        }
    }

    pub fn is_assumed(&self) -> bool {
        matches!(self, Self::Assumed(_))
    }

    /// Whether the outputs are meant to be loaded here.
    pub fn is_this_machine(&self) -> bool {
        matches!(self, Self::Host(_) | Self::Native(_))
    }

    /// The problem with a module's compiler that builds for `actual`, if there is one.
    pub fn mismatch(&self, driver: &Driver, actual: &Target) -> Option<Diagnostic> {
        if actual.fits(self.target()) {
            return None;
        }
        let name = words::for_shell(driver.words(|_| true));
        let actual_name = Triple::of(actual);
        Some(match self {
            Self::Native(wanted) | Self::Cross(wanted) | Self::Discovered(wanted) => {
                let base = if driver.is_for_cxx() { "CXX" } else { "CC" };
                let variable = match self {
                    Self::Discovered(_) => base.into(),
                    _ => format!("{base}_{}", wanted.as_str().replace(['-', '.'], "_")),
                };
                Diagnostic::error(format!("`{name}` builds for {actual_name}, not for {wanted}"))
                    .note("options such as `-m32` and `--target` count too, also in a manifest")
                    .help(format!("name a compiler for {wanted} in {variable}, or unset {base}"))
            }
            // A manifest's `-m32` gives a sound library, if not one for every program here.
            _ if actual.platform() == self.platform() => foreign_compiler(driver, &actual_name),
            _ => Diagnostic::error(format!(
                "`{name}` builds for {actual_name}, which has another kind of library"
            ))
            .help(format!("add `--target {actual_name}`")),
        })
    }
}

pub fn foreign_compiler(driver: &Driver, triple: &Triple) -> Diagnostic {
    let name = words::for_shell(driver.words(|_| true));
    Diagnostic::warning(format!(
        "the outputs are for {triple}, and take the place of this machine's"
    ))
    .note(format!("that is what `{name}` builds for, with the options that it is given"))
    .help(format!("add `--target {triple}` to give them a directory of their own"))
}

/// What to say where a library was expected of a target that has none.
pub fn without_libraries(destination: &Destination) -> Diagnostic {
    let message = format!("{} has no shared libraries", Triple::of(destination.target()));
    match destination {
        Destination::Cross(_) => {
            Diagnostic::new(Severity::Note, message + ", so only objects are made")
        }
        _ => Diagnostic::error(message).help("add `--no-shared` to make the objects only"),
    }
}
