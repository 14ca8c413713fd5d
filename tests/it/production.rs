//! The steps of docs/production.md, and the files in deploy/.

use std::{ffi::OsStr, process::Stdio};

use nix::unistd::Uid;
use serde_json::json;
use tempfile::TempDir;
use tokio::{
    net::TcpStream,
    process::{Child, Command},
};

use crate::support::{Database, Proxy, Setup, bin_dir, events, events::With, hookkeeper, sign, spare_port, until};

async fn run(program: impl AsRef<OsStr>, arguments: &[&str]) -> String {
    let output = Command::new(program).args(arguments).output().await.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_compose_configuration_is_valid_with_the_variables_that_the_compose_file_passes() {
    let mut check = hookkeeper();
    check.args(["check", "--config", concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/config/hookkeeper.toml")]);
    for (name, value) in [
        ("DATABASE_URL", "postgres://127.0.0.1:9/hookkeeper"),
        ("HOOKKEEPER_ADMIN_TOKEN", "a-token-for-the-operator"),
        ("HOOKKEEPER_API_KEY", "a-key-for-the-application"),
        ("GENERIC_WEBHOOK_SECRET", sign::SECRET),
    ] {
        assert!(include_str!("../../deploy/compose.yaml").contains(&format!("  {name}: ")), "{name}");
        check.env(name, value);
    }
    let output = check.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn a_restored_backup_keeps_access_duplicates_dead_letters_and_unfinished_work() {
    let mut original = Setup::new().await.start().await.with_customer().await;
    original.set_clock(events::TODAY).await;
    original.apply("generic", events::paid(1)).await.expect(200);
    original.apply("generic", events::paid(2).with(json!({"amount": 1}))).await.expect(409);
    original.stop().await;
    let intake = original.setup.clone().roles("ingest").start().await;
    intake.deliver("generic", events::paid(3)).await.expect(200);

    let (tools, file, copy) = (bin_dir().await, tempfile::NamedTempFile::new().unwrap(), Database::empty().await);
    let file = file.path().to_str().unwrap();
    let parts = ["--schema=hookkeeper", "--schema=apalis", "--extension=hstore"];
    run(tools.join("pg_dump"), &[&parts[..], &["--format=custom", "--file", file, &original.db.url]].concat()).await;
    run(tools.join("pg_restore"), &["--no-owner", "--single-transaction", "--dbname", &copy.url, file]).await;

    let restored = Setup::on(copy).start().await;
    restored.settle().await;
    restored.apply("generic", events::paid(1)).await.expect(200);
    assert_eq!(restored.entitlement("user_1").await["until"], "2026-03-31T10:00:00Z");
    assert_eq!(restored.list("dead-letters").await[0]["error_code"], "amount_mismatch");
    assert_eq!(restored.db.count("hookkeeper.payments").await, 3);
    assert!(restored.cli(&["doctor"]).await.status.success());
}

#[tokio::test]
async fn a_role_that_only_owns_its_database_is_enough() {
    let (db, proxy) = (Database::empty().await, Proxy::start().await);
    db.execute(&format!("CREATE ROLE {0} LOGIN; ALTER DATABASE {0} OWNER TO {0}", db.name)).await;
    let url = format!("database.url = '{}'", proxy.url(&db.name).replace("postgres@", &format!("{}@", db.name)));

    let gateway = Setup::on(db).with(&url).start().await.with_customer().await;
    gateway.apply("generic", events::paid(1)).await.expect(200);
    assert_eq!(gateway.metric("database_up").await, 1.0);
}

struct PgBouncer {
    /// The configuration that leads through it.
    config: String,
    _parts: (Child, Proxy, TempDir),
}

impl PgBouncer {
    async fn start(db: &Database, mode: &str) -> Self {
        const PROGRAM: &str = "/usr/sbin/pgbouncer";
        let (server, folder, port) = (Proxy::start().await, tempfile::tempdir().unwrap(), spare_port());
        let version = run(PROGRAM, &["--version"]).await;
        let tracks_statements = version.split('.').nth(1).unwrap().parse::<u32>().unwrap() >= 21;
        let settings = format!(
            "[databases]\n* = host=127.0.0.1 port={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = {mode}\ndefault_pool_size = 40\n{}\n{}\n",
            server.address.port(),
            if tracks_statements { "max_prepared_statements = 0" } else { "" },
            if Uid::effective().is_root() { "user = nobody" } else { "" },
        );
        std::fs::write(folder.path().join("pgbouncer.ini"), settings).unwrap();
        let mut command = Command::new(PROGRAM);
        let child = command.arg("pgbouncer.ini").current_dir(&folder).stderr(Stdio::null()).kill_on_drop(true).spawn();
        until("PgBouncer to listen", async || TcpStream::connect(("127.0.0.1", port)).await.is_ok()).await;
        let config = format!("database.url = 'postgres://postgres@127.0.0.1:{port}/{}'", db.name);
        Self { config, _parts: (child.unwrap(), server, folder) }
    }
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn pgbouncer_works_in_session_mode() {
    let setup = Setup::on(Database::empty().await);
    let pooler = PgBouncer::start(&setup.db, "session").await;
    let gateway = setup.with(&pooler.config).start().await.with_customer().await;

    let replies =
        futures_util::future::join_all((0..100).map(|n| gateway.apply("generic", events::paid(n % 50)))).await;
    assert!(replies.iter().all(|reply| reply.status == 200), "{replies:?}");
    assert_eq!(gateway.db.count("hookkeeper.payments").await, 50);
    assert_eq!(gateway.metric("worker_restarts_total").await, 0.0);
    assert!(gateway.cli(&["doctor"]).await.status.success());
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn pgbouncer_in_transaction_mode_without_prepared_statements_is_refused_at_the_start() {
    let db = Database::empty().await;
    let pooler = PgBouncer::start(&db, "transaction").await;
    let config = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&config, format!("server.admin_token = 'unused'\n{}", pooler.config)).unwrap();

    for _ in ["on a fresh pooler", "on one that has been used"] {
        let output =
            Command::from(hookkeeper()).args(["migrate", "--config"]).arg(config.path()).output().await.unwrap();
        let complaint = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && complaint.contains("use pool_mode = session"), "{complaint}");
    }
}
