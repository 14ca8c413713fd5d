//! A server that is named by its URL.

use futures_util::future::join_all;

use super::{assert_complains, printed};
use crate::support::{Database, Server, Setup, events::*, hookkeeper};

#[tokio::test]
async fn replicas_that_start_together_migrate_once_and_keep_out_of_the_applications_schema() {
    let db = Database::empty().await;
    db.execute("CREATE TABLE payments (own text); CREATE TABLE _sqlx_migrations (own text)").await;
    let setup = Setup::on(db).with("providers.generic.unknown_customer = 'create'");

    let replicas = join_all((0..3).map(|_| setup.start())).await;

    for (number, replica) in replicas.iter().enumerate() {
        replica.apply("generic", paid(number)).await.expect(200);
    }
    assert_eq!(setup.db.count("pg_tables WHERE schemaname = 'public'").await, 2);
    assert_eq!(setup.db.count("public.payments").await + setup.db.count("public._sqlx_migrations").await, 0);
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn a_server_is_reached_over_tls_and_its_certificate_is_checked() {
    let server = Server::create().await;
    let authority = server.require_tls();
    server.start();
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("hookkeeper.toml"), "server.admin_token = 'token'").unwrap();
    let migrate = |options: &str| {
        let url = format!("postgres://postgres:hush@localhost:{}/postgres?{options}", server.port);
        hookkeeper().arg("migrate").env("DATABASE_URL", url).current_dir(&folder).output().unwrap()
    };

    printed(migrate(&format!("sslmode=verify-full&sslrootcert={}", authority.display())));
    printed(migrate("sslmode=require"));
    assert_complains(migrate("sslmode=verify-full"), &["certificate"]);
    let refused = migrate("sslmode=disable");
    assert!(!String::from_utf8_lossy(&refused.stderr).contains("hush"));
    assert_complains(refused, &["no encryption"]);
}
