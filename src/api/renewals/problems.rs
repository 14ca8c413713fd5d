//! The status and the code of each way in which a request can fail.

use axum::http::StatusCode as Status;

use crate::{billing::renewals::Error, domain::renewals::Refusal, http::Problem};

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let (status, code) = match error {
            Error::Database(error) => return error.into(),
            Error::Refused(ref refusal) => of_refusal(refusal),
            Error::Declined(_) => (Status::PAYMENT_REQUIRED, "card_declined"),
            Error::Failed(_) => (Status::PAYMENT_REQUIRED, "payment_failed"),
            Error::Unresolved(_) => (Status::SERVICE_UNAVAILABLE, "payment_unresolved"),
            Error::ProviderUnavailable(_) => (Status::SERVICE_UNAVAILABLE, "provider_unavailable"),
            Error::ProviderRefused(_) => (Status::BAD_GATEWAY, "provider_refused"),
            Error::ProviderNotFound(_) => (Status::UNPROCESSABLE_ENTITY, "provider_not_found"),
            Error::CardRefused(_) => (Status::UNPROCESSABLE_ENTITY, "card_refused"),
            Error::CardInvalid(_) => (Status::UNPROCESSABLE_ENTITY, "body_invalid"),
            Error::LinkTaken(_) => (Status::CONFLICT, "customer_conflict"),
            Error::KeyReused => (Status::UNPROCESSABLE_ENTITY, "idempotency_key_reused"),
            Error::Vault(_) => (Status::INTERNAL_SERVER_ERROR, "vault_key_missing"),
        };
        Self::new(status, code, error)
    }
}

fn of_refusal(refusal: &Refusal) -> (Status, &'static str) {
    match refusal {
        Refusal::CustomerNotFound(_) => (Status::NOT_FOUND, "customer_not_found"),
        Refusal::CardNotFound | Refusal::NoCard => (Status::NOT_FOUND, "card_not_found"),
        Refusal::PlanNotFound(_) => (Status::NOT_FOUND, "plan_not_found"),
        Refusal::PlanArchived(_) => (Status::NOT_FOUND, "plan_archived"),
        Refusal::SubscriptionNotFound => (Status::NOT_FOUND, "subscription_not_found"),
        Refusal::CardInactive => (Status::CONFLICT, "card_inactive"),
        Refusal::CardInUse => (Status::CONFLICT, "card_in_use"),
        Refusal::SamePlan => (Status::CONFLICT, "plan_unchanged"),
        Refusal::SubscriptionOpen(_) => (Status::CONFLICT, "subscription_exists"),
        Refusal::BilledByProvider => (Status::CONFLICT, "billed_by_provider"),
        Refusal::NotAllowed(..) => (Status::CONFLICT, "transition_not_allowed"),
        Refusal::OnHold => (Status::CONFLICT, "subscription_on_hold"),
        Refusal::NotOnHold => (Status::CONFLICT, "subscription_not_on_hold"),
        Refusal::ChargeUnresolved => (Status::CONFLICT, "charge_in_progress"),
        Refusal::NoTrial(_) => (Status::UNPROCESSABLE_ENTITY, "trial_unavailable"),
        Refusal::OtherCurrency => (Status::UNPROCESSABLE_ENTITY, "currency_mismatch"),
        Refusal::CurrencyUnsupported(..) => (Status::UNPROCESSABLE_ENTITY, "currency_unsupported"),
        Refusal::EndInThePast => (Status::UNPROCESSABLE_ENTITY, "end_in_the_past"),
        Refusal::EndTooEarly => (Status::UNPROCESSABLE_ENTITY, "end_too_early"),
    }
}
