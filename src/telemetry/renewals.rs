//! The metrics and the log of charging.

use metrics::{Counter, counter, describe_counter, describe_gauge, describe_histogram, gauge};

use crate::{
    app::App,
    config::Config,
    domain::{
        ids::ProviderName,
        ledger::Ledger,
        renewals::AttemptStatus,
        subscription::SubscriptionStatus::{Canceled, Expired},
    },
    store::{
        self,
        renewals::{attempts, due},
    },
};

pub fn declare(config: &Config) {
    describe_counter!("charges_total", "Attempts to charge a card that reached each status");
    describe_counter!(
        "charges_late_total",
        "Charges that were paid after they were given up or their subscription ended"
    );
    describe_gauge!("charges_unresolved", "Attempts whose outcome is not known, those under way included");
    describe_gauge!("charges_unresolved_oldest_seconds", "The age of the oldest attempt whose outcome is not known");
    describe_gauge!("renewals_due", "Renewals and payment retries that are due and not settled");
    describe_gauge!("renewals_due_oldest_seconds", "For how long the oldest of them has been due");
    describe_counter!("provider_calls_total", "Calls to a provider's API, each with its retries, by how they ended");
    describe_counter!("provider_retries_total", "Requests that repeated one that had failed");
    describe_histogram!("provider_call_seconds", "How long one request to a provider's API took");
    describe_gauge!("provider_circuit_state", "1 for the state that a circuit breaker is in, and 0 for the others");
    counter!("charges_late_total").increment(0);
    for (name, _) in config.providers.iter().filter(|(_, provider)| provider.adapter.charging().is_some()) {
        AttemptStatus::ALL.iter().for_each(|&status| charges(name, status).increment(0));
    }
    publish_circuits(config);
}

fn publish_circuits(config: &Config) {
    for provider in config.providers.values().filter_map(|provider| provider.adapter.charging()) {
        provider.guard().charges.publish();
        provider.guard().lookups.publish();
    }
}

pub async fn sample(app: &App) -> sqlx::Result<()> {
    publish_circuits(&app.config());
    let mut tx = store::begin(&app.pool).await?;
    let ((open, open_for), (due, due_for)) = (attempts::backlog(&mut tx).await?, due::backlog(&mut tx).await?);
    gauge!("charges_unresolved").set(open as f64);
    gauge!("charges_unresolved_oldest_seconds").set(open_for);
    gauge!("renewals_due").set(due as f64);
    gauge!("renewals_due_oldest_seconds").set(due_for);
    tx.commit().await
}

fn charges(provider: &ProviderName, status: AttemptStatus) -> Counter {
    counter!("charges_total", "provider" => provider.to_string(), "status" => status.as_str())
}

/// Counts and logs the attempts whose status a committed ledger changed.
pub fn report(ledger: &Ledger) {
    for change in ledger.attempts.changes() {
        let Some(attempt) = change.after.filter(|now| change.before.is_none_or(|it| it.status != now.status)) else {
            continue;
        };
        let subscription = attempt.subscription.and_then(|id| ledger.subscriptions.get(&id));
        let has_ended = subscription.is_some_and(|it| matches!(it.status, Canceled | Expired));
        let late = attempt.status == AttemptStatus::PaidLate || (attempt.status.is_paid() && has_ended);
        charges(&attempt.provider, attempt.status).increment(1);
        counter!("charges_late_total").increment(late.into());
        let reason = attempt.record.reason.as_ref();
        macro_rules! log {
            ($level:ident, $message:literal) => {
                tracing::$level!(
                    order_id = attempt.id.order_id().as_str(),
                    provider = attempt.provider.as_str(),
                    purpose = attempt.purpose.as_str(),
                    status = attempt.status.as_str(),
                    amount = attempt.money.amount.get(),
                    currency = attempt.money.currency.as_str(),
                    customer = ledger.customers.get(&attempt.customer).map(|customer| customer.name.as_str()),
                    subscription = attempt.subscription.map(tracing::field::display),
                    error_code = reason.map(|reason| reason.code.as_str()),
                    error = reason.map(|reason| reason.message.as_str()),
                    $message
                )
            };
        }
        match attempt.status {
            _ if late => log!(error, "charge paid late; the customer may expect a refund"),
            AttemptStatus::Pending => log!(debug, "charge begun"),
            AttemptStatus::Paid | AttemptStatus::PaidLate => log!(info, "charge paid"),
            AttemptStatus::Declined => log!(info, "charge declined"),
            AttemptStatus::Unknown => log!(warn, "charge unresolved"),
            AttemptStatus::Lost => log!(warn, "charge given up"),
            AttemptStatus::Unsent => log!(error, "charge not sent"),
        }
    }
}
