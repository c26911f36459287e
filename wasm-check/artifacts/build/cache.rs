//! Discards cached build output that came from another checkout.

use std::{fs, io, path::Path};

/// Empties `built` if it was built from another workspace. Cargo assumes that its own checkouts
/// never change, so installing a later commit into a reused target directory would get the earlier
/// commit's engine.
pub fn clear_if_from_other_workspace(built: &Path, workspace: &Path) -> io::Result<()> {
    let (marker, source) = (
        built.join("built-from"),
        workspace.as_os_str().as_encoded_bytes(),
    );
    if built.exists() && !fs::read(&marker).is_ok_and(|recorded| recorded == source) {
        fs::remove_dir_all(built)?;
    }
    fs::create_dir_all(built)?;
    fs::write(marker, source)
}
