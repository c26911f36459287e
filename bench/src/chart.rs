//! Draws medians as bars and their spread as whiskers, in SVG.

use std::fmt::{self, Write};

use crate::{report::short, rounds::Series};

const WIDTH: f64 = 760.0;
const LABELS: f64 = 250.0;
const BARS: f64 = 430.0;
const ROW: f64 = 22.0;
/// Where a logarithmic scale starts.
const ORIGIN: f64 = 10.0;

pub struct Panel {
    title: &'static str,
    /// In ascending order.
    rows: Vec<(String, Series)>,
    scale: fn(f64) -> f64,
}

impl Panel {
    pub fn linear(title: &'static str, rows: &[(String, Series)]) -> Self {
        let mut rows = rows.to_vec();
        rows.sort_by(|a, b| a.1.median().total_cmp(&b.1.median()));
        Self {
            title,
            rows,
            scale: |figure| figure,
        }
    }

    pub fn logarithmic(title: &'static str, rows: &[(String, Series)]) -> Self {
        Self {
            scale: |figure| (figure / ORIGIN).ln(),
            ..Self::linear(title, rows)
        }
    }

    fn draw(&self, out: &mut String, y: &mut f64) -> fmt::Result {
        *y += ROW * 1.5;
        writeln!(
            out,
            r#"<text x="12" y="{y}" font-weight="bold">{}</text>"#,
            self.title
        )?;
        let highest = self.rows.iter().map(|(_, series)| series.percentile(100));
        let full = (self.scale)(highest.fold(0.0, f64::max));
        let length = |figure| (BARS * (self.scale)(figure) / full).round();
        for (label, series) in &self.rows {
            *y += ROW;
            let colour = if label.starts_with("Grantry") {
                "#2f6fde"
            } else {
                "#aab2bd"
            };
            let median = series.median();
            let [bar, low, high] =
                [median, series.percentile(1), series.percentile(100)].map(length);
            let (right, top, middle) = (LABELS - 8.0, *y - 12.0, *y - 4.0);
            let (low, high) = (LABELS + low, LABELS + high);
            writeln!(
                out,
                r#"<text x="{right}" y="{y}" text-anchor="end">{label}</text>"#
            )?;
            writeln!(
                out,
                r#"<rect x="{LABELS}" y="{top}" width="{bar}" height="16" fill="{colour}"/>"#
            )?;
            writeln!(out, r#"<path d="M{low} {middle}H{high}" stroke="black"/>"#)?;
            writeln!(
                out,
                r#"<text x="{}" y="{y}">{}</text>"#,
                high + 6.0,
                short(median)
            )?;
        }
        Ok(())
    }
}

pub fn svg(panels: &[Panel]) -> Result<String, fmt::Error> {
    let (mut body, mut y) = (String::new(), 0.0);
    for panel in panels {
        panel.draw(&mut body, &mut y)?;
    }
    let height = y + ROW;
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         font-family=\"sans-serif\" font-size=\"13\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
    ))
}
