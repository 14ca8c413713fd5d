//! The dashboards' and alerts' queries, put to a real Prometheus that scrapes a working gateway.

use std::{fs, process::Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::{files, project_path, with_everything};
use crate::support::{Gateway, client, events, events::With, send, spare_port, until};

struct Prometheus {
    url: String,
    _process: Child,
    _folder: TempDir,
}

impl Prometheus {
    /// Runs the shipped configuration, only faster.
    async fn scraping(gateway: &Gateway) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let config = fs::read_to_string(project_path("dashboards/prometheus/prometheus.yml")).unwrap();
        fs::write(folder.path().join("prometheus.yml"), config.replace("15s", "1s")).unwrap();
        let targets = json!([{"targets": [gateway.admin.trim_start_matches("http://")]}]);
        fs::write(folder.path().join("targets.yml"), targets.to_string()).unwrap();
        std::os::unix::fs::symlink(project_path("dashboards/prometheus/rules"), folder.path().join("rules")).unwrap();

        let address = format!("127.0.0.1:{}", spare_port());
        let mut command = Command::new("prometheus");
        command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address", &address]);
        let process = command.current_dir(&folder).stderr(Stdio::null()).kill_on_drop(true).spawn().unwrap();
        let url = format!("http://{address}");
        let ready = async || client().get(format!("{url}/-/ready")).send().await.is_ok_and(|it| it.status() == 200);
        until("Prometheus to start", ready).await;
        Self { url, _process: process, _folder: folder }
    }

    async fn has_data(&self, query: &str) -> bool {
        let reply = send(client().get(format!("{}/api/v1/query", self.url)).query(&[("query", query)])).await;
        assert_eq!(reply.status, 200, "{query}: {}", reply.text);
        reply.json["data"]["result"].as_array().unwrap().iter().any(|series| series["value"][1] != "NaN")
    }
}

fn panels() -> Vec<Value> {
    let dashboards = files("grafana").into_iter().map(|(_, text)| serde_json::from_str::<Value>(&text).unwrap());
    let panels = dashboards.flat_map(|dashboard| {
        assert_eq!(dashboard["templating"]["list"][0]["type"], "datasource");
        dashboard["panels"].as_array().unwrap().clone()
    });
    panels.filter(|panel| panel["type"] != "row").collect()
}

#[test]
fn every_panel_explains_itself_and_reads_the_chosen_data_source() {
    let panels = panels();
    assert!(!panels.is_empty());
    for panel in panels {
        assert_eq!(panel["datasource"]["uid"], "${datasource}", "{}", panel["title"]);
        assert!(panel["description"].is_string() && panel["targets"][0]["expr"].is_string(), "{}", panel["title"]);
    }
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn every_panel_has_data_and_a_dead_letter_raises_its_alert() {
    let gateway = with_everything().await.with_customer().await;
    let prometheus = Prometheus::scraping(&gateway).await;

    let targets = panels().into_iter().flat_map(|panel| panel["targets"].as_array().unwrap().clone());
    let fill =
        |query: &str| query.replace("$job", "hookkeeper").replace("$__rate_interval", "5m").replace("$__range", "1h");
    let mut queries: Vec<_> = targets.map(|target| fill(target["expr"].as_str().unwrap())).collect();
    queries.push(r#"ALERTS{alertname="HookkeeperDeadLetters", alertstate="firing"}"#.to_owned());
    // An alert on a metric that does not exist would pass its rule test, and never fire.
    for (_, rules) in files("prometheus/rules") {
        let names = rules.match_indices(r#"{job="hookkeeper""#).map(|(end, _)| rules[..end].rsplit(['(', ' ']).next());
        queries.extend(names.flatten().map(str::to_owned));
    }

    // A rate needs a change between two scrapes, so the traffic goes on until each query has its answer.
    let mut round = 0;
    for query in queries {
        until(&query, async || {
            let found = prometheus.has_data(&query).await;
            if !found {
                round += 1;
                make_traffic(&gateway, round).await;
            }
            found
        })
        .await;
    }
}

async fn make_traffic(gateway: &Gateway, round: u32) {
    gateway.apply("generic", events::paid(round)).await.expect(200);
    gateway.apply("generic", events::paid(format!("short_{round}")).with(json!({"amount": 1}))).await.expect(409);
    gateway.post("generic", Vec::new(), "{}").await.expect(401);
    let customer = format!("buyer_{round}");
    gateway.card_holder("toss", &customer).await;
    gateway.post_v1("subscriptions", json!({"customer": customer, "plan": "won"})).await.expect(201);
}
