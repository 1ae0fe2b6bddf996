//! Attack graphs and Markov graphs as DOT and as SVG.

use std::f64::consts::PI;
use std::fmt::Write;

use crate::polynomial::{self, Step};
use crate::{AttackGraph, MarkovGraph, Query, Var};

const INK: &str = "#334155";
const MARKED: &str = "#c2410c";
const CHARACTER: f64 = 8.5;
const HALF_HEIGHT: f64 = 17.0;

/// A directed graph that is ready to draw.
pub struct Drawing {
    title: String,
    nodes: Vec<String>,
    edges: Vec<Edge>,
    /// Each entry is a sample edge's (solid, marked) style and its meaning.
    legend: Vec<(bool, bool, &'static str)>,
}

struct Edge {
    from: usize,
    to: usize,
    solid: bool,
    marked: bool,
}

impl Drawing {
    /// Strong attacks solid, weak ones dashed, the cycle that decides the class marked.
    pub fn attack_graph(query: &Query) -> Drawing {
        let graph = AttackGraph::of(query);
        let cycle = graph.deciding_cycle();
        let edges = graph.edges().into_iter().map(|attack| Edge {
            from: attack.from.0,
            to: attack.to.0,
            solid: attack.strong,
            marked: cycle == Some((attack.from, attack.to)) || cycle == Some((attack.to, attack.from)),
        });
        let mut legend = vec![(false, false, "weak attack"), (true, false, "strong attack")];
        legend.extend(cycle.map(|(f, g)| (graph.attack(f, g).is_some_and(|a| a.strong), true, "deciding cycle")));
        Drawing {
            title: format!("Attack graph: {}", graph.class()),
            nodes: query.atoms.iter().map(|atom| query.show(atom)).collect(),
            edges: edges.collect(),
            legend,
        }
    }

    /// The Markov graph at the first dissolution, with that cycle marked; if there is none, that of the query itself.
    pub fn markov_graph(query: &Query) -> Drawing {
        let plan = polynomial::Plan::of(query);
        let (query, cycle): (Query, Vec<Var>) = match plan.as_ref().and_then(polynomial::Plan::first_dissolution) {
            Some(polynomial::Stage { before, step: Step::Dissolve { cycle, .. }, .. }) => {
                (before.clone(), cycle.iter().chain(cycle.first()).map(|(var, _)| *var).collect())
            }
            _ => (polynomial::with_simple_keys(query), Vec::new()),
        };
        let vars = Vec::from_iter(query.vars());
        let place = |var: Var| vars.partition_point(|&other| other < var);
        let edges = MarkovGraph::of(&query).edges().into_iter().map(|(from, to)| Edge {
            from: place(from),
            to: place(to),
            solid: true,
            marked: cycle.windows(2).any(|pair| pair == [from, to]),
        });
        let mut legend = vec![(true, false, "Markov edge")];
        legend.extend(cycle.first().map(|_| (true, true, "dissolved cycle")));
        let nodes = vars.iter().map(|&var| query.name(var).to_string()).collect();
        Drawing { title: "Markov graph".into(), edges: edges.collect(), nodes, legend }
    }

    /// The graph for Graphviz.
    pub fn dot(&self) -> String {
        let quoted = |text: &str| {
            format!("\"{}\"", printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"))
        };
        let mut dot = format!("digraph {{\n  label={};\n  node [shape=box, style=rounded];\n", quoted(&self.title));
        for (number, node) in self.nodes.iter().enumerate() {
            let _ = writeln!(dot, "  n{number} [label={}];", quoted(node));
        }
        for Edge { from, to, solid, marked } in &self.edges {
            let style = if *solid { "solid" } else { "dashed" };
            let (color, width) = if *marked { (MARKED, 2) } else { (INK, 1) };
            let _ = writeln!(dot, "  n{from} -> n{to} [style={style}, color=\"{color}\", penwidth={width}];");
        }
        dot + "}\n"
    }

    /// A self-contained picture, with the nodes on an ellipse.
    pub fn svg(&self) -> String {
        let half_widths: Vec<f64> =
            self.nodes.iter().map(|n| n.chars().count() as f64 * CHARACTER / 2.0 + 12.0).collect();
        let widest = half_widths.iter().copied().fold(20.0, f64::max);
        let count = self.nodes.len() as f64;
        // Neighbours on a unit circle are this far apart.
        let gap = 2.0 * (PI / count.max(2.0)).sin();
        let (across, down) = ((2.0 * widest + 110.0) / gap, if count > 2.0 { 130.0 / gap } else { 0.0 });
        let (width, height) = ((2.0 * (across + widest) + 40.0).max(480.0), 2.0 * down + 160.0);
        let centre = |node: usize| {
            let angle = 2.0 * PI * node as f64 / count + if count > 2.0 { -PI / 2.0 } else { PI };
            (width / 2.0 + if count > 1.0 { across * angle.cos() } else { 0.0 }, down * (1.0 + angle.sin()) + 75.0)
        };
        let lowest = (0..self.nodes.len()).map(|node| centre(node).1).fold(75.0, f64::max);
        let height = height.min(lowest + 85.0);
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"ui-monospace, Menlo, Consolas, monospace\" \
             font-size=\"14\" role=\"img\">\n<title>{0}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
             <text x=\"16\" y=\"26\" font-weight=\"bold\">{0}</text>\n",
            escape(&self.title)
        );
        for edge in &self.edges {
            let (a, b) = (centre(edge.from), centre(edge.to));
            // Bending to one side keeps the two edges of a cycle apart.
            let length = (b.0 - a.0).hypot(b.1 - a.1);
            let bend = 28.0 / length;
            let via = ((a.0 + b.0) / 2.0 + (b.1 - a.1) * bend, (a.1 + b.1) / 2.0 - (b.0 - a.0) * bend);
            let (start, end) = (border(a, half_widths[edge.from], via), border(b, half_widths[edge.to], via));
            svg += &arrow(start, via, end, edge.solid, edge.marked);
        }
        for (node, label) in self.nodes.iter().enumerate() {
            let ((x, y), half) = (centre(node), half_widths[node]);
            let _ = writeln!(
                svg,
                "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{:.1}\" rx=\"8\" fill=\"#f1f5f9\" \
                 stroke=\"{INK}\"/>\n<text x=\"{x:.1}\" y=\"{:.1}\" text-anchor=\"middle\">{}</text>",
                x - half,
                y - HALF_HEIGHT,
                2.0 * half,
                2.0 * HALF_HEIGHT,
                y + 5.0,
                escape(label)
            );
        }
        for (place, &(solid, marked, meaning)) in self.legend.iter().enumerate() {
            let (x, y) = (16.0 + 152.0 * place as f64, height - 20.0);
            svg += &arrow((x, y), (x + 15.0, y), (x + 36.0, y), solid, marked);
            let _ = writeln!(svg, "<text x=\"{:.1}\" y=\"{:.1}\" font-size=\"12\">{meaning}</text>", x + 42.0, y + 4.0);
        }
        svg + "</svg>\n"
    }
}

type Point = (f64, f64);

/// Where the line from a box's centre towards a point leaves the box.
fn border(centre: Point, half_width: f64, towards: Point) -> Point {
    let (dx, dy) = (towards.0 - centre.0, towards.1 - centre.1);
    let scale = ((half_width + 3.0) / dx.abs()).min((HALF_HEIGHT + 3.0) / dy.abs());
    (centre.0 + dx * scale, centre.1 + dy * scale)
}

fn arrow(start: Point, via: Point, end: Point, solid: bool, marked: bool) -> String {
    let (color, width) = if marked { (MARKED, 2.4) } else { (INK, 1.3) };
    let dashes = if solid { "" } else { " stroke-dasharray=\"6 4\"" };
    let length = (end.0 - via.0).hypot(end.1 - via.1).max(1.0);
    let (dx, dy) = ((end.0 - via.0) / length, (end.1 - via.1) / length);
    let at =
        |back: f64, side: f64| format!("{:.1},{:.1}", end.0 - dx * back - dy * side, end.1 - dy * back + dx * side);
    format!(
        "<path d=\"M{:.1},{:.1} Q{:.1},{:.1} {}\" fill=\"none\" stroke=\"{color}\" stroke-width=\"{width}\"{dashes}/>\n\
         <polygon points=\"{} {} {}\" fill=\"{color}\"/>\n",
        start.0,
        start.1,
        via.0,
        via.1,
        at(9.0, 0.0),
        at(0.0, 0.0),
        at(11.0, 4.5),
        at(11.0, -4.5)
    )
}

/// Text with its control characters, and those that reorder a line, spelled out.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// Text that stays text in XML and HTML, inside an attribute too.
pub fn escape(text: &str) -> String {
    let escaped = printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    escaped.replace('"', "&quot;").replace('\'', "&#39;")
}
