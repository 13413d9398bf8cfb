//! Who a caller is, what it may do, and how much of it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use axum::http::HeaderMap;
use axum::http::header::AUTHORIZATION;
use base64::Engine;
use headroom_proto::Role;
use ring::digest::{SHA256, digest};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::ServerSettings;
use crate::settings::{SettingsError, read_file};

const MIN_SECRET_CHARS: usize = 16;
const ROLES: [(&str, Role); 3] = [("reader", Role::Reader), ("feeder", Role::Feeder), ("operator", Role::Operator)];

/// The accounts that a server knows.
#[derive(Clone)]
pub(super) enum Access {
    /// No tokens are set up, and all callers share one account.
    Open(Arc<Account>),
    /// Accounts by the digest of their secret, so that a look-up's timing says nothing about a secret.
    Tokens(HashMap<Vec<u8>, Arc<Account>>),
}

/// Each account has limits of its own, so that a crowd of readers cannot lock an operator out.
pub(super) struct Account {
    name: Option<String>,
    roles: Vec<Role>,
    streams: Arc<Semaphore>,
    calls_per_second: f64,
    /// How many calls may still begin, and when that was worked out.
    allowance: Mutex<(f64, Instant)>,
    revoked: CancellationToken,
}

/// A call that was let in. It counts as open until this is dropped.
pub(super) struct Admission {
    pub(super) token_name: Option<String>,
    pub(super) revoked: CancellationToken,
    _stream: OwnedSemaphorePermit,
}

impl Access {
    pub(super) fn new(settings: &ServerSettings) -> Result<Self, SettingsError> {
        let Some(path) = &settings.tokens else {
            return Ok(Self::Open(Account::new(None, vec![Role::Operator], settings)));
        };
        Self::from_tokens(&read_file("--tokens", path)?, settings)
            .map_err(|cause| SettingsError(format!("--tokens {}, {cause}", path.display())))
    }

    /// No fault quotes the file: a word in the wrong column may be a secret.
    fn from_tokens(text: &str, settings: &ServerSettings) -> Result<Self, String> {
        let mut accounts = HashMap::new();
        for (line, number) in text.lines().map(str::trim).zip(1..) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let [name, roles, secret] = line.split_whitespace().collect::<Vec<_>>()[..] else {
                return Err(format!("line {number}: expected three words: name role[,role] secret"));
            };
            let roles = roles.split(',').map(|word| Some(ROLES.iter().find(|(name, _)| *name == word)?.1));
            let roles: Option<_> = roles.collect();
            let roles = roles.ok_or(format!("line {number}: a role is reader, feeder or operator"))?;
            if secret.len() < MIN_SECRET_CHARS || !secret.is_ascii() {
                return Err(format!("line {number}: a secret is at least {MIN_SECRET_CHARS} ASCII characters"));
            }
            if accounts
                .insert(fingerprint(secret.as_bytes()), Account::new(Some(name.into()), roles, settings))
                .is_some()
            {
                return Err(format!("line {number}: an earlier line has the same secret"));
            }
        }
        if accounts.is_empty() { Err("line 1: the file holds no token".into()) } else { Ok(Self::Tokens(accounts)) }
    }

    /// Takes the place of `old`. A token keeps its open calls, unless it is gone or has lost a role.
    pub(super) fn succeeding(self, old: &Self) -> Self {
        let (Self::Tokens(mut accounts), Self::Tokens(old)) = (self, old) else { return old.clone() };
        for (digest, old) in old {
            let keeps_roles = |new: &&mut Arc<Account>| old.roles.iter().all(|&role| new.may(role));
            match accounts.get_mut(digest).filter(keeps_roles).and_then(Arc::get_mut) {
                Some(new) => (new.streams, new.revoked) = (old.streams.clone(), old.revoked.clone()),
                None => old.revoked.cancel(),
            }
        }
        Self::Tokens(accounts)
    }

    pub(super) fn admit(&self, headers: &HeaderMap, needs: Role) -> Result<Admission, Status> {
        let account = match self {
            Self::Open(account) => account,
            Self::Tokens(accounts) => {
                let secret = presented_secret(headers).ok_or_else(|| {
                    Status::unauthenticated("a token is needed: send the header `authorization: Bearer TOKEN`")
                })?;
                accounts.get(&fingerprint(&secret)).ok_or_else(|| Status::unauthenticated("the token is not known"))?
            }
        };
        if !account.may(needs) {
            let role = format!("{needs:?}").to_lowercase();
            return Err(Status::permission_denied(format!("this call needs the {role} role, which the token lacks")));
        }
        account.begin_call()
    }
}

impl Account {
    fn new(name: Option<String>, roles: Vec<Role>, settings: &ServerSettings) -> Arc<Self> {
        let calls_per_second = f64::from(settings.max_calls_per_second);
        let streams = Arc::new(Semaphore::new((settings.max_streams as usize).min(Semaphore::MAX_PERMITS)));
        let allowance = Mutex::new((calls_per_second, Instant::now()));
        Arc::new(Self { name, roles, streams, calls_per_second, allowance, revoked: CancellationToken::new() })
    }

    fn may(&self, needs: Role) -> bool {
        self.roles.iter().any(|&role| role == needs || role == Role::Operator)
    }

    fn begin_call(&self) -> Result<Admission, Status> {
        let mut allowance = self.allowance.lock().unwrap_or_else(PoisonError::into_inner);
        let (now, rate) = (Instant::now(), self.calls_per_second);
        let calls = rate.min(allowance.0 + rate * (now - allowance.1).as_secs_f64());
        if calls < 1.0 {
            return Err(Status::resource_exhausted(format!("over the limit of {rate} calls a second; slow down")));
        }
        let stream = self.streams.clone().try_acquire_owned().map_err(|_| {
            Status::resource_exhausted("too many calls and streams are open; the limit is the service's --max-streams")
        })?;
        *allowance = (calls - 1.0, now);
        Ok(Admission { token_name: self.name.clone(), revoked: self.revoked.clone(), _stream: stream })
    }
}

/// How a call ends when its token is revoked.
pub(super) fn revoked() -> Status {
    Status::unauthenticated("the token has been revoked, or has lost a role")
}

pub(super) fn fingerprint(bytes: &[u8]) -> Vec<u8> {
    digest(&SHA256, bytes).as_ref().to_vec()
}

/// A bearer token, or the password of basic authentication, which is what a browser can send.
fn presented_secret(headers: &HeaderMap) -> Option<Vec<u8>> {
    let (scheme, value) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(value.trim().into()),
        "basic" => {
            let user_and_password = base64::engine::general_purpose::STANDARD.decode(value.trim()).ok()?;
            user_and_password.splitn(2, |&byte| byte == b':').nth(1).map(Vec::from)
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tonic::Code;

    use super::*;

    const TOKENS: &str = "# comment\nwall reader wall-0123456789ab\nscada reader,feeder scada-0123456789ab\n";

    fn admit(access: &Access, authorization: &str, needs: Role) -> Result<Admission, Code> {
        let headers = HeaderMap::from_iter([(AUTHORIZATION, authorization.parse().unwrap())]);
        access.admit(&headers, needs).map_err(|status| status.code())
    }

    #[test]
    fn a_token_has_the_roles_on_its_line_and_no_other() {
        let access = Access::from_tokens(TOKENS, &ServerSettings::default()).unwrap();
        let outcome = |authorization, needs| admit(&access, authorization, needs).map(|call| call.token_name.unwrap());
        assert_eq!(outcome("Bearer scada-0123456789ab", Role::Feeder), Ok("scada".into()));
        assert_eq!(outcome("bearer scada-0123456789ab", Role::Reader), Ok("scada".into()));
        assert_eq!(outcome("Bearer scada-0123456789ab", Role::Operator), Err(Code::PermissionDenied));
        assert_eq!(outcome("Bearer scada-0123456789a", Role::Reader), Err(Code::Unauthenticated));
        // printf 'x:wall-0123456789ab' | base64
        assert_eq!(outcome("Basic eDp3YWxsLTAxMjM0NTY3ODlhYg==", Role::Reader), Ok("wall".into()));
    }

    #[test]
    fn a_fault_in_the_tokens_names_its_line_and_quotes_nothing() {
        for line in
            ["hunter2", "desk hunter2-0123456789 reader", "desk reader hunter2", "twin reader wall-0123456789ab"]
        {
            let fault = Access::from_tokens(&format!("{TOKENS}{line}"), &ServerSettings::default()).err().unwrap();
            assert!(fault.starts_with("line 4: ") && !fault.contains("hunter2") && !fault.contains("0123"), "{fault}");
        }
        assert!(Access::from_tokens("# none yet\n", &ServerSettings::default()).is_err());
    }

    #[tokio::test(start_paused = true)]
    async fn a_token_past_its_limits_is_refused_while_others_go_on() {
        let settings = ServerSettings { max_streams: 2, max_calls_per_second: 4, ..ServerSettings::default() };
        let access = Access::from_tokens(TOKENS, &settings).unwrap();
        let call = || admit(&access, "Bearer wall-0123456789ab", Role::Reader);
        let open = [call().unwrap(), call().unwrap()];
        assert_eq!(call().err(), Some(Code::ResourceExhausted));
        assert!(admit(&access, "Bearer scada-0123456789ab", Role::Reader).is_ok());
        drop(open);
        assert_eq!([(); 3].map(|()| call().is_ok()), [true, true, false]);
        tokio::time::advance(Duration::from_millis(250)).await;
        assert_eq!([(); 2].map(|()| call().is_ok()), [true, false]);
    }
}
