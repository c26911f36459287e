//! Single sign-on, and the settings file.

mod bearer;
mod browser;
mod login;
mod provider;
mod settings;
