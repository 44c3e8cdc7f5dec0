//! A command with its descendants, as a job object.

use std::fs::File;
use std::io::{self, PipeReader, Read};
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::process::{Child, Command};
use std::ptr::{null, null_mut};
use std::sync::{Arc, Mutex, PoisonError};

use windows_sys::Win32::Foundation::{HANDLE, WAIT_TIMEOUT};
use windows_sys::Win32::System::Console::{STD_INPUT_HANDLE, SetStdHandle};
use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE,
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION, JobObjectExtendedLimitInformation,
    SetInformationJobObject, TerminateJobObject,
};
use windows_sys::Win32::System::Pipes::PeekNamedPipe;
use windows_sys::Win32::System::Threading::{
    BELOW_NORMAL_PRIORITY_CLASS, CREATE_NEW_PROCESS_GROUP, CREATE_SUSPENDED, INFINITE,
    WaitForSingleObject,
};

use crate::os::process::Stopping;

/// `cmd.exe` takes 8,191 characters, and quoting adds some.
pub const MAX_COMMAND_BYTES: usize = 6000;
/// How many milliseconds pass between looks at a command's pipe.
const PIPE_INTERVAL: u32 = 10;

#[link(name = "ntdll")]
unsafe extern "system" {
    /// The documented way needs the first thread's handle, which the standard library keeps.
    fn NtResumeProcess(process: HANDLE) -> i32;
}

/// Until it is released, its processes end with nanobuild, even if that is killed.
#[derive(Clone)]
pub(in crate::os) struct ProcessTree(Arc<OwnedHandle>);

impl PartialEq for ProcessTree {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl ProcessTree {
    pub fn spawn(command: &mut Command, is_in_background: bool) -> io::Result<(Child, Self)> {
        // SAFETY: both arguments may be null.
        let job = unsafe { CreateJobObjectW(null(), null()) };
        if job.is_null() {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the handle is new, and nothing else owns it.
        let this = Self(Arc::new(unsafe { OwnedHandle::from_raw_handle(job) }));
        this.set_limits(JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE);

        let priority = if is_in_background { BELOW_NORMAL_PRIORITY_CLASS } else { 0 };
        // It must not start children before it is in the job. In its own group it gets no Ctrl-C.
        let mut child = command
            .creation_flags(CREATE_SUSPENDED | CREATE_NEW_PROCESS_GROUP | priority)
            .spawn()?;
        let process = child.as_raw_handle();
        // SAFETY: both handles are open.
        let is_running =
            unsafe { AssignProcessToJobObject(job, process) != 0 && NtResumeProcess(process) >= 0 };
        if !is_running {
            let error = io::Error::last_os_error();
            let _ = child.kill();
            let _ = child.wait();
            return Err(error);
        }
        Ok((child, this))
    }

    fn set_limits(&self, flags: u32) {
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        limits.BasicLimitInformation.LimitFlags = flags;
        let size = size_of_val(&limits) as u32;
        // SAFETY: the handle is open, and the value has the type that the class names.
        unsafe {
            SetInformationJobObject(
                self.0.as_raw_handle(),
                JobObjectExtendedLimitInformation,
                (&raw const limits).cast(),
                size,
            )
        };
    }

    /// Windows cannot ask a process to end.
    pub fn stop(&self, _: Stopping) {
        // SAFETY: the handle is open.
        unsafe { TerminateJobObject(self.0.as_raw_handle(), 1) };
    }

    /// Gives what it wrote, once `leader` has ended. A daemon that it starts may hold the pipe
    /// open for much longer.
    pub fn read_to_end(&self, mut pipe: PipeReader, leader: &Child) -> io::Result<Vec<u8>> {
        let mut messages = Vec::new();
        let mut timeout = 0;
        loop {
            let has_ended = wait(leader, timeout);
            let length = waiting_bytes(&pipe);
            (&mut pipe).take(length.into()).read_to_end(&mut messages)?;
            if has_ended && length == 0 {
                return Ok(messages);
            }
            timeout = if length == 0 { PIPE_INTERVAL } else { 0 };
        }
    }

    /// A daemon that it has started may go on from now.
    pub fn release(&self) {
        self.set_limits(0);
    }
}

fn waiting_bytes(pipe: &PipeReader) -> u32 {
    let mut length = 0;
    // SAFETY: the handle is open, and the only pointer that is not null is to a number.
    unsafe {
        PeekNamedPipe(pipe.as_raw_handle(), null_mut(), 0, null_mut(), &mut length, null_mut())
    };
    length
}

/// Says whether the process has ended within so many milliseconds.
fn wait(process: &impl AsRawHandle, milliseconds: u32) -> bool {
    // SAFETY: the handle is open.
    unsafe { WaitForSingleObject(process.as_raw_handle(), milliseconds) != WAIT_TIMEOUT }
}

pub(super) fn wait_for_end(process: &OwnedHandle) {
    wait(process, INFINITE);
}

/// The command by which the system's shell runs `script`.
pub fn shell_command(script: &str) -> Command {
    let mut command = Command::new("cmd.exe");
    // With `/S` it drops the outer quotes, and takes the rest as it is.
    command.args(["/D", "/S", "/C"]).raw_arg(format!("\"{script}\""));
    command
}

/// Windows has no Ctrl-Z, so nothing asks for this.
pub fn suspend_all() {}

/// Keeps a crate's child processes from inheriting the caller's input.
pub fn without_standard_input<T>(work: impl FnOnce() -> T) -> io::Result<T> {
    // A second thread would otherwise save the empty input, and put that back.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let empty = File::open(super::EMPTY_FILE)?;
    let saved = io::stdin().as_raw_handle();
    // SAFETY: `empty` stays open until the saved handle is back.
    unsafe { SetStdHandle(STD_INPUT_HANDLE, empty.as_raw_handle()) };
    let value = work();
    // SAFETY: nothing has closed the saved handle.
    unsafe { SetStdHandle(STD_INPUT_HANDLE, saved) };
    Ok(value)
}

/// No manager for Windows is run through `sudo`.
pub fn is_superuser() -> bool {
    false
}
