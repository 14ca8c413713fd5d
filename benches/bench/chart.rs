//! The race as a bar chart.

use maud::html;

use crate::throughput::Figures;

pub fn draw(ours: &Figures, peer: &Figures) -> String {
    let measures = [
        ("Durable replies a second", ours.stored_per_second, peer.stored_per_second),
        ("Events applied a second", ours.applied_per_second, peer.applied_per_second),
        ("p99 reply time, ms (less is better)", ours.p99_ms, peer.p99_ms),
        ("Peak memory, MiB (less is better)", ours.peak_mib, peer.peak_mib),
    ];
    let chart = html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 340" width="640" font-family="sans-serif" font-size="13" fill="#1f2933" {
            rect width="640" height="340" rx="8" fill="#fff" {}
            @for (top, (title, ours, peer)) in (28..).step_by(80).zip(measures) {
                text x="16" y=(top) font-weight="bold" { (title) }
                @for (y, name, value, colour) in [(top + 8, "Hookkeeper", ours, "#2563eb"), (top + 32, "stripe-sync-engine", peer, "#9aa5b1")] {
                    @let width = (420.0 * value / ours.max(peer)).round();
                    text x="16" y=(y + 14) { (name) }
                    rect x="150" y=(y) width=(width) height="18" rx="3" fill=(colour) {}
                    text x=(width + 158.0) y=(y + 14) { (value.round()) }
                }
            }
        }
    };
    chart.into_string() + "\n"
}
