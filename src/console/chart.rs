//! The throughput chart, as SVG.

use maud::{Markup, html};

use super::widgets::number;
use crate::store::operator::throughput::Bar;

const LEFT: f64 = 52.0;
const TOP: f64 = 10.0;
const WIDTH: f64 = 1040.0;
const HEIGHT: f64 = 170.0;
const GRID_LINES: i64 = 4;

/// `label_minutes` is how far apart the times under the bars are.
pub fn throughput(bars: &[Bar], label_minutes: i64) -> Markup {
    let step = grid_step(bars.iter().map(|bar| bar.received).max().unwrap_or_default());
    let height = |count: i64| HEIGHT * count as f64 / (step * GRID_LINES) as f64;
    let slot = WIDTH / bars.len() as f64;
    let rect = |class: &str, x: f64, count: i64| {
        // One event among thousands must still show.
        let height = height(count).max(2.0).round();
        html! { @if count > 0 {
            rect class=(class) x=((x + slot * 0.15).round()) y=(TOP + HEIGHT - height) width=((slot * 0.7).round()) height=(height) rx="2" {}
        } }
    };
    html! {
        svg.chart viewBox={ "0 0 " (LEFT + WIDTH + 12.0) " " (TOP + HEIGHT + 26.0) } role="img" aria-label="Events received over time" {
            @for count in (0..=GRID_LINES).map(|line| line * step) {
                @let y = TOP + HEIGHT - height(count);
                line x1=(LEFT) x2=(LEFT + WIDTH) y1=(y) y2=(y) {}
                text x=(LEFT - 10.0) y=(y + 4.0) text-anchor="end" { (compact(count)) }
            }
            @for (index, bar) in bars.iter().enumerate() {
                @let x = LEFT + slot * index as f64;
                g {
                    title { (bar.start.format("%R")) ": " (number(bar.received)) " received, " (number(bar.failed)) " of them failed" }
                    (rect("received", x, bar.received))
                    (rect("failed", x, bar.failed))
                }
                @if bar.start.timestamp() % (label_minutes * 60) == 0 {
                    text x=((x + slot / 2.0).round()) y=(TOP + HEIGHT + 20.0) text-anchor="middle" { (bar.start.format("%R")) }
                }
            }
        }
    }
}

/// The least round number of which the grid's lines reach `highest`.
fn grid_step(highest: i64) -> i64 {
    let mut round =
        (0..17).flat_map(|power| [10, 15, 20, 25, 30, 40, 50, 60, 80].map(|tenths| tenths * 10_i64.pow(power) / 10));
    round.find(|step| step * GRID_LINES >= highest).unwrap_or(highest)
}

fn compact(count: i64) -> String {
    match count {
        1_000_000.. => format!("{}M", count as f64 / 1e6),
        1000.. => format!("{}k", count as f64 / 1e3),
        _ => count.to_string(),
    }
}
