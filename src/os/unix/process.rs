//! A command with its descendants, as a process group.

use std::io::{self, PipeReader, Read};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, kill_process_group, setpriority_pgrp, waitid,
};

use crate::os::process::{SIGNAL_INTERVAL, Stopping};

/// Well below every system's limit, which the environment counts towards.
pub const MAX_COMMAND_BYTES: usize = 32 << 10;

/// It is valid until its leader is reaped, after which the id may be reused.
#[derive(Clone, PartialEq)]
pub(in crate::os) struct ProcessTree(Pid);

impl ProcessTree {
    pub fn spawn(command: &mut Command, is_in_background: bool) -> io::Result<(Child, Self)> {
        let child = command.process_group(0).spawn()?;
        let this = Self::led_by(&child);
        if is_in_background {
            let _ = setpriority_pgrp(Some(this.0), 10);
        }
        Ok((child, this))
    }

    /// `child` must have a group of its own.
    pub(super) fn led_by(child: &Child) -> Self {
        let group = Pid::from_child(child);
        own_groups().push(group);
        Self(group)
    }

    pub fn stop(&self, how: Stopping) {
        let signal = if how == Stopping::Gently { Signal::TERM } else { Signal::KILL };
        let _ = kill_process_group(self.0, signal);
    }

    /// Gives what it wrote, once its leader has ended. That is still to be reaped.
    pub fn read_to_end(&self, pipe: PipeReader, _: &Child) -> io::Result<Vec<u8>> {
        let messages = read_until_exit(pipe, self.0);
        wait_without_reaping(self.0);
        messages
    }

    /// Call this before the leader is reaped.
    pub fn release(&self) {
        own_groups().retain(|other| *other != self.0);
    }
}

/// The command by which the system's shell runs `script`.
pub fn shell_command(script: &str) -> Command {
    let mut command = Command::new(crate::os::SHELL);
    command.arg("-c").arg(script);
    command
}

/// The process groups that this process has started, and that the terminal's Ctrl-Z misses.
static OWN_GROUPS: Mutex<Vec<Pid>> = Mutex::new(Vec::new());

fn own_groups() -> MutexGuard<'static, Vec<Pid>> {
    OWN_GROUPS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Stops this process and all that it runs, as Ctrl-Z would if they shared a process group. It
/// returns when they all go on.
pub fn suspend_all() {
    let groups = own_groups();
    for &group in groups.iter() {
        let _ = kill_process_group(group, Signal::STOP);
    }
    let _ = signal_hook::low_level::emulate_default_handler(libc::SIGTSTP);
    for &group in groups.iter() {
        let _ = kill_process_group(group, Signal::CONT);
    }
}

/// It leaves the child to be reaped. Darwin also answers for one that is only stopped.
fn has_ended(child: Pid, options: WaitIdOptions) -> bool {
    match waitid(WaitId::Pid(child), options | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT) {
        Ok(Some(status)) => status.exited() || status.killed() || status.dumped(),
        Ok(None) | Err(rustix::io::Errno::INTR) => false,
        Err(_) => true,
    }
}

pub(super) fn wait_without_reaping(child: Pid) {
    while !has_ended(child, WaitIdOptions::empty()) {
        // A stop is reported again at once, so this would otherwise spin.
        std::thread::sleep(SIGNAL_INTERVAL);
    }
}

/// A daemon that the command starts may hold the pipe open long after the command has ended.
fn read_until_exit(mut pipe: PipeReader, command: Pid) -> io::Result<Vec<u8>> {
    let mut messages = Vec::new();
    let mut buffer = [0; 8192];
    loop {
        let has_ended = has_ended(command, WaitIdOptions::NOHANG);
        let timeout = Timespec { tv_sec: 0, tv_nsec: if has_ended { 0 } else { 50_000_000 } };
        match poll(&mut [PollFd::new(&pipe, PollFlags::IN)], Some(&timeout)) {
            Ok(0) if has_ended => return Ok(messages),
            Ok(0) | Err(rustix::io::Errno::INTR) => {}
            _ => match pipe.read(&mut buffer)? {
                0 => return Ok(messages),
                length => messages.extend(&buffer[..length]),
            },
        }
    }
}

/// Keeps a crate's child processes from inheriting the caller's input.
pub fn without_standard_input<T>(work: impl FnOnce() -> T) -> io::Result<T> {
    // A second thread would otherwise save the empty input, and put that back.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let saved = rustix::io::fcntl_dupfd_cloexec(io::stdin(), 3)?;
    rustix::stdio::dup2_stdin(std::fs::File::open("/dev/null")?)?;
    let value = work();
    rustix::stdio::dup2_stdin(saved)?;
    Ok(value)
}

pub fn is_superuser() -> bool {
    rustix::process::geteuid().is_root()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stopped_child_has_not_ended() {
        let mut child = Command::new("sleep").arg("60").spawn().unwrap();
        let id = Pid::from_child(&child);
        rustix::process::kill_process(id, Signal::STOP).unwrap();
        // With this option Linux answers as Darwin always does.
        assert!(!has_ended(id, WaitIdOptions::STOPPED));
        child.kill().unwrap();
        wait_without_reaping(id);
        assert!(has_ended(id, WaitIdOptions::NOHANG));
        child.wait().unwrap();
    }
}
