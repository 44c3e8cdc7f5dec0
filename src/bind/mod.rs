//! C declarations as nanolang sees them: reading them, and making a module of them.

pub mod c;
pub mod mapping;
pub mod reserved;
