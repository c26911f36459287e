//! The email that tells admins of a new request.

use grantry_api::approvals::Approval;

/// The email's subject and body.
pub fn of(request: &Approval) -> (String, String) {
    let Approval {
        id,
        asset_type,
        asset_name,
        asset_version,
        submitted_by,
        ..
    } = request;
    let effects: String = request.effects.iter().map(|e| format!("- {e}\n")).collect();
    // Quoted, so that the author's text cannot be mistaken for Grantry's.
    let message = request.message.iter().flat_map(|message| message.lines());
    let message: String = message.map(|line| format!("> {line}\n")).collect();
    (
        format!("Approval requested: {asset_type} {asset_name}"),
        format!(
            "{submitted_by} asks for approval of version {asset_version} of the {asset_type} \
             {asset_name}.\n\n{effects}\n{message}\nRequest: {id}\n\
             To see it in full, and as it stands now: grantry review show {id}\n"
        ),
    )
}
