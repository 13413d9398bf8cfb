//! Published schedules, for those who follow them or look back.

mod filter;
mod listing;
mod subscription;

pub(crate) use self::listing::{list_audit_entries, list_schedules};
pub(crate) use self::subscription::Subscriptions;
