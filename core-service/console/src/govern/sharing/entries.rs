//! Adding, editing and removing ACL entries.

use axum::extract::Path;
use grantry_api::Tagged;
use grantry_api::acl::{
    self, AclEntry, EntryFilter, NewEntry, PrincipalRef, PrincipalType, Share, SharingPatch,
};

use super::{ResourcePath, parse_type};
use crate::conflict::{Precondition, find_in_pages, list};
use crate::error::{PageResult, parse_id};
use crate::form::{Form, Parser};

fn parse_share(form: &Form, fields: &mut Parser) -> Option<Share> {
    let principal_type = fields.required("principal_type");
    let principal_id = match principal_type {
        Some(PrincipalType::Tenant) => fields.optional("principal_id"),
        _ => fields.required("principal_id"),
    };
    let actions = fields.structured("actions", form.all("actions"))?;
    let principal = PrincipalRef {
        principal_type: principal_type?,
        principal_id,
    };
    Some(Share { principal, actions })
}

pub async fn add(Path((kind, id)): ResourcePath, form: Form) -> PageResult {
    let entry = form.parse(|fields| {
        let resource_type = fields.text("resource_type", &kind);
        let resource_id = fields.text("resource_id", &id);
        Some(NewEntry {
            share: parse_share(&form, fields)?,
            resource_type: resource_type?,
            resource_id: resource_id?,
        })
    })?;
    form.api.call(acl::add_entry(&entry)).await?;
    Ok(form.redirect_back(format!("Shared with {}.", form.text("principal_id"))))
}

pub async fn set_actions(Path((kind, id)): ResourcePath, form: Form) -> PageResult {
    let kind = parse_type(&kind)?;
    let patch = SharingPatch {
        updated: Some(vec![form.parse(|fields| parse_share(&form, fields))?]),
        ..SharingPatch::default()
    };
    // The write is to the whole ACL, so it needs the ACL's ETag.
    let find = || async {
        let reply = form.api.send(acl::show_sharing(kind, &id)).await?;
        let (mut entries, etag) = (reply.data.entries.into_iter(), reply.etag);
        let entry = entries.find(|entry| entry.id.to_string() == form.text("entry_id"));
        Ok(entry.map(|item| Tagged { item, etag }))
    };
    Precondition::<AclEntry>::on_item(&form, "entry", find)
        .unchanged("actions", |it| list(&it.actions))
        .send(acl::change_sharing(kind, &id, &patch))
        .await?;
    Ok(form.redirect_back("Saved the actions."))
}

pub async fn remove(Path(id): Path<String>, form: Form) -> PageResult {
    let id = parse_id(&id)?;
    let filter = EntryFilter {
        resource_id: (form.request).parse_query(|query| Some(query.optional("resource_id")))?,
        ..EntryFilter::default()
    };
    let find = || {
        find_in_pages(
            &form.api,
            |page| acl::list_entries(&filter, page),
            |it| it.id == id,
        )
    };
    Precondition::on_item(&form, "entry", find)
        .unchanged("actions", |it| list(&it.actions))
        .send(acl::remove_entry(id))
        .await?;
    Ok(form.redirect_back("Removed the entry."))
}

pub async fn set_public(Path((kind, id)): ResourcePath, form: Form) -> PageResult {
    let public = form.text("public") == "true";
    let patch = SharingPatch {
        public: Some(public),
        ..SharingPatch::default()
    };
    let call = acl::change_sharing(parse_type(&kind)?, &id, &patch);
    form.api.call(call).await?;
    Ok(form.redirect_back(match public {
        true => "Everyone in the tenant can now read it.",
        false => "It is now private to those listed.",
    }))
}
