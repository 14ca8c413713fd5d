//! The alert rules, their tests and their runbook.

use std::{ffi::OsStr, fs::File, process::Stdio};

use tokio::process::Command;

use super::{files, project_path, with_everything};

async fn promtool(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>, input: impl Into<Stdio>) {
    let output = Command::new("promtool").args(arguments).stdin(input).output().await.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
}

#[test]
fn each_alert_has_a_test_that_fires_it_and_links_to_a_section_of_the_runbook_that_names_it() {
    let runbook = std::fs::read_to_string(project_path("docs/runbook.md")).unwrap();
    let tests: String = files("prometheus/tests").into_iter().map(|(_, text)| text).collect();
    let rules: String = files("prometheus/rules").into_iter().map(|(_, text)| text).collect();
    let alerts: Vec<_> = rules.split("- alert: ").skip(1).collect();
    assert!(!alerts.is_empty());

    for alert in alerts {
        let name = alert.lines().next().unwrap();
        assert!(tests.contains(&format!(r#"{{alertname="{name}"}}"#)), "no test fires {name}");
        let anchor = alert.lines().find_map(|line| line.trim().strip_prefix("runbook_url: docs/runbook.md#"));
        let anchor = anchor.unwrap_or_else(|| panic!("{name} has no runbook_url"));
        let is_linked = |section: &&str| section.lines().next().unwrap().to_lowercase().replace(' ', "-") == anchor;
        let section = runbook.split("\n## ").find(is_linked).unwrap_or_else(|| panic!("there is no section {anchor}"));
        assert!(section.contains(&format!("`{name}`")), "the section {anchor} does not name {name}");
    }
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn promtool_accepts_the_configuration_and_fires_each_alert() {
    let config = project_path("dashboards/prometheus/prometheus.yml");
    promtool(["check".as_ref(), "config".as_ref(), config.as_os_str()], Stdio::null()).await;
    for (path, _) in files("prometheus/tests") {
        promtool(["test".as_ref(), "rules".as_ref(), path.as_os_str()], Stdio::null()).await;
    }
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn promtool_accepts_a_scrape() {
    let gateway = with_everything().await;
    let scrape = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&scrape, gateway.get("/metrics").await.text).unwrap();
    promtool(["check", "metrics"], File::open(&scrape).unwrap()).await;
}
