//! What may be kept of an earlier build.

use std::{fs, io, path::Path};

/// Cargo takes files in its own checkouts to be unchanged. So an install of a later commit, into a
/// target directory that was kept, would get the earlier commit's engine.
pub fn forget_other_sources(built: &Path, workspace: &Path) -> io::Result<()> {
    let (note, source) = (
        built.join("built-from"),
        workspace.as_os_str().as_encoded_bytes(),
    );
    if built.exists() && !fs::read(&note).is_ok_and(|noted| noted == source) {
        fs::remove_dir_all(built)?;
    }
    fs::create_dir_all(built)?;
    fs::write(note, source)
}
