//! Running commands, each in a process group of its own, and stopping them all.

use std::ffi::OsString;
use std::io::{self, PipeReader, Read};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, kill_process_group, setpriority_pgrp, waitid,
};

use super::signals::Signals;

/// With these set, gcc writes its depfile elsewhere.
const REMOVED_VARIABLES: [&str; 2] = ["DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES"];

#[derive(Default)]
struct Running {
    groups: Vec<Pid>,
    stopped_with: Option<Signal>,
}

#[derive(Default)]
pub struct Children {
    running: Mutex<Running>,
    niceness: Option<i32>,
}

impl Children {
    /// Its commands give way to any other work.
    pub fn in_background() -> Self {
        Self { niceness: Some(10), ..Self::default() }
    }

    fn running(&self) -> MutexGuard<'_, Running> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives the exit status, and both output streams in the order written.
    pub fn run(
        &self,
        program: &Path,
        argv: &[OsString],
        dir: &Path,
    ) -> io::Result<(ExitStatus, Vec<u8>)> {
        let mut command = Command::new(program);
        command.args(&argv[1..]);
        self.run_command(command, dir)
    }

    /// As `run`, for a command that may have variables of its own.
    pub fn run_command(
        &self,
        mut command: Command,
        dir: &Path,
    ) -> io::Result<(ExitStatus, Vec<u8>)> {
        let (reader, writer) = io::pipe()?;
        command.current_dir(dir).process_group(0);
        adjust_environment(&mut command, dir);
        let mut child =
            command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer).spawn()?;
        // It holds the pipe's write end.
        drop(command);
        let group = Pid::from_child(&child);
        if let Some(niceness) = self.niceness {
            let _ = setpriority_pgrp(Some(group), niceness);
        }
        {
            let mut running = self.running();
            running.groups.push(group);
            follow_suspension(group);
            if let Some(signal) = running.stopped_with {
                let _ = kill_process_group(group, signal);
            }
        }
        let messages = read_until_exit(reader, group);
        // The child is not reaped yet, so its id cannot be reused while it is on the list.
        wait_without_reaping(group);
        {
            let mut running = self.running();
            running.groups.retain(|other| *other != group);
            stop_following_suspension(group);
            if running.stopped_with.is_some() {
                let _ = kill_process_group(group, Signal::KILL);
            }
        }
        let status = child.wait()?;
        Ok((status, messages?))
    }

    pub fn terminate(&self) {
        self.stop(Signal::TERM);
    }

    pub fn kill(&self) {
        self.stop(Signal::KILL);
    }

    /// Signals every command that runs now or starts later, with all its descendants.
    fn stop(&self, signal: Signal) {
        let mut running = self.running();
        running.stopped_with = Some(signal);
        for &group in &running.groups {
            let _ = kill_process_group(group, signal);
        }
    }
}

/// How often a waiting thread looks whether a signal has come.
pub const SIGNAL_INTERVAL: Duration = Duration::from_millis(40);
/// How long a command has to clean up after itself before it is killed.
const GRACE: Duration = Duration::from_secs(1);

/// Passes on to commands the signals that are being held back.
pub struct SignalRelay<'a> {
    children: &'a Children,
    signals: &'a Signals,
    interrupted: Option<Instant>,
}

impl<'a> SignalRelay<'a> {
    pub fn new(children: &'a Children, signals: &'a Signals) -> Self {
        Self { children, signals, interrupted: None }
    }

    /// Call this at short intervals. It says whether a signal has asked for the end.
    pub fn pass_on(&mut self) -> bool {
        if self.signals.take_suspension() {
            suspend_all();
        }
        if self.signals.caught().is_none() {
            return false;
        }
        match self.interrupted {
            None => {
                self.children.terminate();
                self.interrupted = Some(Instant::now());
            }
            Some(when) if when.elapsed() > GRACE => self.children.kill(),
            Some(_) => {}
        }
        true
    }
}

/// Runs one command as [`Children::run_command`] does, and stops it if a signal comes.
pub fn run_until_signal(
    command: Command,
    dir: &Path,
    signals: &Signals,
) -> io::Result<(ExitStatus, Vec<u8>)> {
    let children = &Children::default();
    let (sender, ended) = mpsc::channel();
    std::thread::scope(|scope| {
        let run = move || sender.send(children.run_command(command, dir));
        std::thread::Builder::new().spawn_scoped(scope, run)?;
        let mut relay = SignalRelay::new(children, signals);
        loop {
            match ended.recv_timeout(SIGNAL_INTERVAL) {
                Ok(result) => return result,
                Err(RecvTimeoutError::Timeout) => relay.pass_on(),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(io::ErrorKind::Interrupted.into());
                }
            };
        }
    })
}

/// Any change makes the standard library copy the whole environment, so none is made in vain.
fn adjust_environment(command: &mut Command, dir: &Path) {
    // gcc takes the directory for debug information from PWD.
    if std::env::var_os("PWD").is_none_or(|inherited| inherited != dir.as_os_str()) {
        command.env("PWD", dir);
    }
    for variable in REMOVED_VARIABLES {
        if std::env::var_os(variable).is_some() {
            command.env_remove(variable);
        }
    }
}

/// The process groups that this process has started, and that the terminal's Ctrl-Z misses.
static OWN_GROUPS: Mutex<Vec<Pid>> = Mutex::new(Vec::new());

fn own_groups() -> MutexGuard<'static, Vec<Pid>> {
    OWN_GROUPS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn follow_suspension(group: Pid) {
    own_groups().push(group);
}

/// Call this before the group's leader is reaped, after which its id may be reused.
pub(super) fn stop_following_suspension(group: Pid) {
    own_groups().retain(|other| *other != group);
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
