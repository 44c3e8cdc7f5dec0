//! Signals that end a build. They are held back while commands run, so that those can be
//! stopped and finished work saved, and then they end the process as they would have.

use std::ffi::c_int;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use signal_hook::flag;

#[derive(Clone, Copy, Debug)]
pub struct Signal(c_int);

impl Signal {
    /// Ends the process by this signal. The status is for the case that it somehow survives.
    pub fn raise(self) -> u8 {
        let _ = signal_hook::low_level::emulate_default_handler(self.0);
        128 + self.0 as u8
    }
}

#[derive(Default)]
pub struct Signals {
    caught: Arc<AtomicUsize>,
    wants_suspension: Arc<AtomicBool>,
    finished: Arc<AtomicBool>,
}

impl Signals {
    pub fn start() -> std::io::Result<Self> {
        let signals = Self::default();
        for signal in ending_signals() {
            flag::register_usize(signal, signals.caught.clone(), signal as usize)?;
            flag::register_conditional_default(signal, signals.finished.clone())?;
        }
        if !is_ignored(SIGTSTP) {
            flag::register(SIGTSTP, signals.wants_suspension.clone())?;
            flag::register_conditional_default(SIGTSTP, signals.finished.clone())?;
        }
        Ok(signals)
    }

    /// Calls `react` on a thread of its own after each signal that is held back.
    pub fn on_each(&self, mut react: impl FnMut() + Send + 'static) -> std::io::Result<()> {
        let mut held_back = ending_signals();
        if !is_ignored(SIGTSTP) {
            held_back.push(SIGTSTP);
        }
        let mut signals = signal_hook::iterator::Signals::new(held_back)?;
        std::thread::Builder::new().spawn(move || {
            for _ in signals.forever() {
                react();
            }
        })?;
        Ok(())
    }

    /// Whether Ctrl-Z was pressed since the last call.
    pub fn take_suspension(&self) -> bool {
        self.wants_suspension.swap(false, Ordering::SeqCst)
    }

    pub fn caught(&self) -> Option<Signal> {
        match self.caught.load(Ordering::SeqCst) {
            0 => None,
            signal => Some(Signal(signal as c_int)),
        }
    }
}

impl Drop for Signals {
    /// From now on a signal acts at once.
    fn drop(&mut self) {
        self.finished.store(true, Ordering::SeqCst);
    }
}

fn ending_signals() -> Vec<c_int> {
    let mut signals = vec![SIGINT, SIGTERM, SIGQUIT];
    // `nohup` ignores SIGHUP on purpose.
    if !is_ignored(SIGHUP) {
        signals.push(SIGHUP);
    }
    signals
}

#[allow(unsafe_code)]
pub(super) fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with a null second argument the call only
    // writes the current action into it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
