//! What the gateway's own billing adds to the pages of customers and subscriptions: cards, charges and actions.

use maud::{Markup, html};

use crate::{
    api::local::segment,
    console::{action::ask_reason, session::Visit, widgets::*},
    domain::{
        ids::ServiceName,
        renewals::{CardStatus, Step},
        subscription::BilledBy,
    },
    store::{
        renewals::search::{Card, Charge},
        search::subscriptions::Subscription,
    },
};

/// The actions that the life cycle allows from the subscription's status.
pub fn actions(visit: &Visit, service: &ServiceName, subscription: &Subscription, cards: &[Card]) -> Markup {
    let on_hold = subscription.hold_reason.is_some();
    let may = |step: Step| {
        subscription.billed_by == BilledBy::Gateway
            && step.after(subscription.status).is_some()
            && on_hold == (step == Step::Lift)
    };
    let offer = |label, verb: &str, done| {
        visit.offer(label, format!("subscriptions/{}/{verb}?service={service}", subscription.id), done)
    };
    let rules = visit.app.config().rules(service);
    let own = rules.plans.iter().find(|(name, _)| Some(name.as_str()) == subscription.plan.as_deref());
    let currency = own.map(|(_, plan)| plan.price.currency);
    let plans = rules.plans.iter().filter(|(_, plan)| !plan.archived && Some(plan.price.currency) == currency);
    let plans = plans.map(|(name, plan)| (name.to_string(), format!("{name}: {} for {}", plan.price, plan.interval)));
    let current = subscription.card.as_ref().map(|card| card.id);
    let others = cards.iter().filter(|card| card.status == CardStatus::Active && Some(card.id) != current);
    let others: Vec<_> = others.map(|card| (card.id.to_string(), card.masked_number.clone())).collect();
    html! {
        @if may(Step::Pay) {
            (offer("Charge now", "pay", "The subscription is paid").primary()
                .dialog("Charges the card for what is owed, and starts a new period from now.", html! {}))
        }
        @if may(Step::Resume) {
            (offer("Resume", "resume", "The subscription was resumed").primary()
                .dialog("Takes the cancellation back. Anything that is owed is charged at once.", html! {}))
        }
        @if may(Step::Lift) {
            (offer("Lift the hold", "lift", "The hold was lifted").primary()
                .dialog("Access returns. If the period has run out, the next is charged at once.", html! {}))
        }
        @if may(Step::AddDays) {
            (offer("Add days", "add-days", "The days were added").dialog(
                "Moves the end of the period and the next charge.",
                html! { label { "Days" input type="number" name="days:number" min="1" required autofocus; } },
            ))
        }
        @if may(Step::Extend) {
            (offer("Extend", "extend", "The subscription was extended").dialog(
                "Sets a new end, forgets declines, and renews on that date.",
                html! { label { "Until (UTC)" input type="datetime-local" name="until" required autofocus; } },
            ))
        }
        @if may(Step::ChangePlan) {
            (offer("Change plan", "change-plan", "The plan was changed").dialog(
                "An upgrade applies now and charges the difference for all the time left. A downgrade waits for the end of the period.",
                choose("Plan", "plan", plans),
            ))
        }
        @if may(Step::ChangeCard) && !others.is_empty() {
            (offer("Change card", "change-card", "The card was changed")
                .dialog("Later charges go to this card.", choose("Card", "card", others)))
        }
        @if may(Step::Hold) {
            (offer("Suspend", "suspend", "The subscription is on hold").dangerous()
                .dialog("No access and no charges until the hold is lifted.", ask_reason()))
        }
        @if subscription.beneath_hold.is_some_and(|status| Step::ForceCancel.after(status).is_some()) {
            (offer("Cancel", "cancel", "The subscription was canceled").dangerous()
                .dialog("It stays on hold, and will not be charged when that is lifted.", html! {}))
        } @else if may(Step::ForceCancel) {
            (offer("Cancel", "force-cancel", "The subscription was canceled").dangerous()
                .dialog("It will not renew. Access lasts to the end of what was paid.", html! {}))
        } @else if may(Step::Cancel) {
            (offer("Cancel", "cancel", "The subscription has ended").dangerous()
                .dialog("It ends at once, for good.", html! {}))
        }
    }
}

fn choose(label: &str, name: &str, options: impl IntoIterator<Item = (String, String)>) -> Markup {
    html! { label { (label) select name=(name) { @for (value, text) in options { option value=(value) { (text) } } } } }
}

/// Nothing for a customer who has no card.
pub fn cards(visit: &Visit, service: &ServiceName, cards: &[Card]) -> Markup {
    let rows = table(&["Card", "Status", ""], cards, "", |card| {
        let offer = |label, verb: &str, done| {
            let path = format!("customers/{}/cards/{}/{verb}?service={service}", segment(&card.customer), card.id);
            visit.offer(label, path, done)
        };
        html! {
            td title=(card.provider) { @if let Some(brand) = &card.brand { (brand) " " } (code(&card.masked_number)) }
            td { (badge(card.status)) }
            td {
                div.actions {
                    @if card.status == CardStatus::Active {
                        (offer("Deactivate", "deactivate", "The card was deactivated").dangerous()
                            .dialog("The card is kept but not charged, so a renewal on it counts as declined.", html! {}))
                    } @else {
                        (offer("Activate", "activate", "The card was activated").button())
                    }
                }
            }
        }
    });
    html! { @if !cards.is_empty() { (card("Cards", html! {}, rows)) } }
}

/// Nothing if no card has been charged.
pub fn charges(charges: &[Charge]) -> Markup {
    let rows = table(&["Sent", "For", "Amount", "Status", "Reason"], charges, "", |charge| {
        html! {
            td title=(charge.order_id) { (instant(charge.sent_at)) }
            td.muted { (charge.purpose) }
            td { (money(Some(charge.amount), Some(charge.currency))) }
            td { (badge(charge.status)) }
            td title=[&charge.error_message] { (maybe(charge.error_code.as_ref().map(code))) }
        }
    });
    html! { @if !charges.is_empty() { (card("Recent charges", html! {}, rows)) } }
}
