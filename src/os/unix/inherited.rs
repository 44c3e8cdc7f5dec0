//! The process state that nanobuild inherits and then changes for its own use: ignored signals and
//! the limit on open files. A user's program gets the inherited state back.

use std::ffi::c_int;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::OnceLock;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::signals::is_ignored;

/// Rust's runtime ignores the first of these signals, and nanobuild catches the others.
const CHANGED_SIGNALS: [c_int; 4] = [libc::SIGPIPE, libc::SIGINT, libc::SIGTERM, libc::SIGQUIT];

#[derive(Clone, Copy)]
struct InheritedState {
    /// Whether each of [`CHANGED_SIGNALS`] was ignored.
    ignores: [bool; CHANGED_SIGNALS.len()],
    open_files: Rlimit,
}

static AT_START: OnceLock<InheritedState> = OnceLock::new();

/// Rust's runtime changes SIGPIPE before `main`, so the state is read by a constructor.
#[allow(unsafe_code)]
#[used]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static CONSTRUCTOR: extern "C" fn() = remember_state;

extern "C" fn remember_state() {
    let _ = AT_START.set(InheritedState {
        ignores: CHANGED_SIGNALS.map(is_ignored),
        open_files: getrlimit(Resource::Nofile),
    });
}

/// Makes `command` start with the state that nanobuild itself started with.
#[allow(unsafe_code)]
pub fn restore_for(command: &mut Command) {
    let Some(&state) = AT_START.get() else { return };
    let restore = move || {
        for (signal, was_ignored) in CHANGED_SIGNALS.into_iter().zip(state.ignores) {
            if was_ignored {
                // SAFETY: ignoring a signal installs no handler.
                unsafe { libc::signal(signal, libc::SIG_IGN) };
            }
        }
        Ok(setrlimit(Resource::Nofile, state.open_files)?)
    };
    // SAFETY: the closure only makes system calls, which is sound between `fork` and `exec`.
    unsafe { command.pre_exec(restore) };
}
