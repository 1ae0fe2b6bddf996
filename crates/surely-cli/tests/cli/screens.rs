//! What a person sees: in a terminal, in a browser, and through Graphviz.

use std::time::Duration;

use crate::Desk;

/// A tmux server of its own, with one shell.
struct Terminal(Desk);

impl Terminal {
    fn new() -> Terminal {
        let desk = Desk::new();
        desk.expect(
            "tmux -u -S socket new-session -d -x 120 -y 200 'env PS1=bash: bash --norc' >/dev/null 2>&1",
            0,
            &[],
        );
        Terminal(desk)
    }

    fn press(&self, keys: &str) {
        self.0.expect(&format!("tmux -S socket send-keys {keys}"), 0, &[]);
    }

    /// Waits until the screen, with its colours, shows a text `times` times.
    #[track_caller]
    fn sees(&self, text: &str, times: usize) {
        let screen = || self.0.run("tmux -u -S socket capture-pane -p -e -J").out;
        let is_there = |_| {
            screen().matches(text).count() >= times || {
                std::thread::sleep(Duration::from_millis(100));
                false
            }
        };
        assert!((0..600).any(is_there), "{text:?} is not {times} times on:\n{}", screen());
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.0.run("tmux -S socket kill-server");
    }
}

#[test]
#[ignore = "needs tmux"]
fn the_shell_in_a_terminal() {
    let terminal = Terminal::new();
    terminal.0.expect("surely generate 'q() :- R(x | z), S(y | z)' --out hard --size 900", 0, &[]);
    terminal.press("'surely shell -d examples/shop -d hard' Enter");
    terminal.sees("surely> ", 1);
    terminal.press("'SELECT regi' Tab Enter 'FROM customers' Enter 'WHERE customers.nam' Tab \" LIKE 'D%'; \" Enter");
    terminal.sees("│ West", 1);
    terminal.sees("surely> ", 2);
    terminal.0.expect("rm examples/shop/customers.csv", 0, &[]);
    terminal.press("Up Enter");
    terminal.sees("│ West", 2);
    terminal.sees("surely> ", 3);
    terminal.press("'SELECT nope; ' Enter");
    terminal.sees("\x1b[31merror: ", 1);
    terminal.sees("surely> ", 4);
    terminal.press("'q() :- R(x | z), S(y | z).' Enter");
    terminal.sees("deciding answers", 1);
    terminal.press("C-c");
    terminal.sees("cancelled", 1);
    terminal.sees("surely> ", 5);
    terminal.press("'.conflicts customers' Enter");
    terminal.sees("\x1b[33m*South", 1);
    terminal.sees("surely> ", 6);
    terminal.press("C-d");
    terminal.sees("bash:", 2);
    terminal.press("'clear; NO_COLOR=1 surely query nope; cat surely/history' Enter");
    terminal.sees(".conflicts customers", 1);
    terminal.sees("error: syntax error", 1);
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_in_a_browser() {
    let desk = Desk::new();
    let markup = "<script>document.title='run'</script><img src=x onerror=alert(1)>";
    std::fs::write(
        desk.0.path().join("t.csv"),
        format!("id,<i>name</i>,v\n1,{markup},1\n1,</table>,5\n2,</table>,2\n"),
    )
    .unwrap();
    desk.expect(
        "surely query 'SELECT \"<i>name</i>\", sum(v) FROM t GROUP BY 1' -d t.csv -k t=id -o report.html",
        0,
        &[],
    );
    let browser = "chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                   --disable-component-update --disable-sync --user-data-dir=profile $([ $(id -u) = 0 ] && echo --no-sandbox)";
    let parts = [
        "<title>Surely report</title>",
        "&lt;script&gt;document.title",
        "&lt;i&gt;name&lt;/i&gt;",
        "class=\"bar\"",
        "<mark>5</mark>",
    ];
    let page = desk.expect(&format!("{browser} --dump-dom \"file://$PWD/report.html\""), 0, &parts).out;
    assert!(["<script", "<img", "<i>"].iter().all(|element| !page.contains(element)), "{page}");
}

#[test]
#[ignore = "needs Graphviz"]
fn graphviz_draws_the_graphs() {
    let desk = Desk::new();
    desk.expect(
        r#"surely classify "q() :- R(x | y, '\"\\N<b>'), S(y | x)" --format dot | dot -Tsvg"#,
        0,
        &["&quot;\\N&lt;b&gt;", "stroke-dasharray"],
    );
    desk.expect(
        "surely classify 'q() :- R(x | y), S(y | x)' --format dot --graph markov | dot -Tplain",
        0,
        &["edge n0 n1", "edge n1 n0"],
    );
}
