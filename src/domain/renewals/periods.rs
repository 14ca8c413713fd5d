//! The periods that the gateway sells, and the price of part of one.

use chrono_tz::Tz;

use crate::domain::{
    coverage::Coverage,
    ids::PlanName,
    money::{Amount, Money},
    rules::Plan,
    time::{Interval, Period, Time},
};

/// One period from `start`, which becomes the anchor.
pub fn first_period(plan: &PlanName, length: Interval, start: Time, zone: Tz) -> Coverage {
    let period = Period { start, end: length.after(start, zone) };
    Coverage { plan: plan.clone(), period, trial: false, anchor: Some((start, length)) }
}

/// The period after `current`, counted from its anchor if it has one in the same unit.
pub fn next_period(plan: &PlanName, length: Interval, current: &Coverage, zone: Tz) -> Coverage {
    let mut next = first_period(plan, length, current.period.end, zone);
    let onward = current.anchor.and_then(|(anchor, so_far)| Some((anchor, so_far.plus(length)?)));
    if let Some((anchor, distance)) = onward {
        (next.period.end, next.anchor) = (distance.after(anchor, zone), onward);
    }
    next
}

/// What `new` costs more than `old` from `now` to the end of `period`, rounded down.
pub fn prorated_difference(old: &Plan, new: &Plan, period: Period, now: Time, zone: Tz) -> Money {
    let price = |plan: &Plan| i128::from(plan.price.amount.get());
    let length = |plan: &Plan| i128::from(plan.interval.mean_seconds());
    // From the anchor, a period may be up to three days longer than one interval from its own start.
    // Anything longer has had days added, and those are priced as more of the same.
    let nominal = (old.interval.after(period.start, zone) - period.start).num_seconds().max(1);
    let actual = (period.end - period.start).num_seconds();
    let from_anchor = matches!(old.interval, Interval::Months(_)) && (nominal..=nominal + 3 * 86_400).contains(&actual);
    let whole = i128::from(if from_anchor { actual } else { nominal });
    let left = i128::from((period.end - now).num_seconds().max(0));
    let difference = (price(new) * length(old) - price(old) * length(new)).saturating_mul(left) / (whole * length(new));
    let amount = i64::try_from(difference.max(0)).ok().and_then(|units| units.try_into().ok());
    Money { amount: amount.unwrap_or(Amount::MAX), currency: new.price.currency }
}
