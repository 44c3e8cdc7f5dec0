//! Ctrl-C and Ctrl-Break. They are held back while commands run, so that those can be stopped and
//! finished work saved, and then they end the process as they would have.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
use windows_sys::core::BOOL;

/// How many values of [`Signals`] there are.
static HOLDERS: AtomicUsize = AtomicUsize::new(0);
static IS_CAUGHT: AtomicBool = AtomicBool::new(false);
static REACTIONS: Mutex<Vec<Box<dyn FnMut() + Send>>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, Debug)]
pub struct Signal;

impl Signal {
    /// Ends the process with the status by which a shell knows of Ctrl-C.
    pub fn raise(self) -> u8 {
        std::process::exit(STATUS_CONTROL_C_EXIT)
    }
}

/// The system calls this on a thread of its own. It says whether the event is dealt with.
extern "system" fn handle(event: u32) -> BOOL {
    if HOLDERS.load(Ordering::SeqCst) == 0 || !matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT) {
        return false.into();
    }
    IS_CAUGHT.store(true, Ordering::SeqCst);
    for react in REACTIONS.lock().unwrap_or_else(PoisonError::into_inner).iter_mut() {
        react();
    }
    true.into()
}

pub struct Signals(());

impl Default for Signals {
    fn default() -> Self {
        HOLDERS.fetch_add(1, Ordering::SeqCst);
        Self(())
    }
}

impl Signals {
    pub fn start() -> io::Result<Self> {
        // SAFETY: the handler is a plain function. A second copy of it is never reached by an
        // event that the first has dealt with.
        if unsafe { SetConsoleCtrlHandler(Some(handle), true.into()) } == 0 {
            return Err(io::Error::last_os_error());
        }
        Ok(Self::default())
    }

    /// Calls `react` on a thread of its own after each signal that is held back.
    pub fn on_each(&self, react: impl FnMut() + Send + 'static) -> io::Result<()> {
        REACTIONS.lock().unwrap_or_else(PoisonError::into_inner).push(Box::new(react));
        Ok(())
    }

    /// Windows has no Ctrl-Z.
    pub fn take_suspension(&self) -> bool {
        false
    }

    pub fn caught(&self) -> Option<Signal> {
        if IS_CAUGHT.load(Ordering::SeqCst) { Some(Signal) } else { None }
    }
}

impl Drop for Signals {
    /// Once the last is gone, a signal acts at once.
    fn drop(&mut self) {
        HOLDERS.fetch_sub(1, Ordering::SeqCst);
    }
}
