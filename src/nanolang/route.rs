//! The three ways in which nanolang runs a program.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Route {
    /// Compile it with nanoc, and run the executable
    Compiler,
    /// Run it with bin/nano
    Interpreter,
    /// Run it with bin/nano_virt
    Vm,
}

impl Route {
    pub const ALL: [Self; 3] = [Self::Compiler, Self::Interpreter, Self::Vm];

    /// The word after `--with`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Compiler => "compiler",
            Self::Interpreter => "interpreter",
            Self::Vm => "vm",
        }
    }
    pub fn title(self) -> &'static str {
        match self {
            Self::Compiler => "the compiler",
            Self::Interpreter => "the interpreter",
            Self::Vm => "the VM",
        }
    }
}
