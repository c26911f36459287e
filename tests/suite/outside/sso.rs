//! Single sign-on, and the settings file that came with it.

mod bearer;
mod browser;
mod login;
mod provider;
mod settings;
