//! Mistakes in the settings of delivery, notices and retention.

use crate::support::{hookkeeper, sign};

#[test]
fn each_mistake_is_named_and_no_address_is_quoted() {
    let app = format!("[endpoints.app]\nurl = 'http://127.0.0.1:9'\nsecrets = '{}'", sign::SECRET);
    let mail = "[notices.team]\nkind = 'email'\nfrom = 'a@example.com'";
    for (toml, expected) in [
        ("[endpoints.app]\nurl = 'ftp://hunter2'".to_owned(), "must be an http:// or https:// address"),
        ("[endpoints.app]\nurl = 'http://127.0.0.1:9'".to_owned(), "secrets"),
        (format!("{app}\nevents = ['PaymentSucceded']"), "did you mean PaymentSucceeded?"),
        (format!("{app}\nevents = []"), "nothing would be sent"),
        (format!("{app}\nprovider_events = ['stripe']"), "has no provider stripe"),
        (format!("{app}\nservice = 'shop'"), "there is no [services.shop]"),
        (format!("{app}\ntimeout = '5m'"), "at most \"1m\""),
        (format!("{app}\n[notices.app]\nkind = 'slack'"), "is an endpoint's too"),
        ("[notices.team]\nkind = 'pager'".to_owned(), "email, slack, discord"),
        (format!("{mail}\nurl = 'imap://kim:hunter2@127.0.0.1'"), "must be like smtps://"),
        (format!("{mail}\nurl = 'smtps://127.0.0.1:9'\nto = 'nobody'"), "is not an e-mail address"),
        ("[retention]\noutbox = 'soon'".to_owned(), "nor \"forever\""),
    ] {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("hookkeeper.toml"), format!("server.admin_token = 'token'\n{toml}")).unwrap();
        let output = hookkeeper().arg("check").current_dir(&folder).output().unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && error.contains(expected) && !error.contains("hunter2"), "{toml}\n{error}");
    }
}
