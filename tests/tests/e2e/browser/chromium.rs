//! One page of headless Chromium, driven by its DevTools protocol over a pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

const PATIENCE: Duration = Duration::from_secs(120);
/// These keep the browser itself off the network.
const FLAGS: [&str; 9] = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

pub(super) struct Page {
    browser: Child,
    messages: Receiver<Value>,
    session: Option<Value>,
    calls: u64,
    /// What the console showed as an error or a warning.
    errors: Vec<Value>,
    requests: Vec<String>,
    _profile: TempDir,
}

impl Page {
    /// A blank page, or `None` after saying that the test is skipped. `HEADROOM_TEST_CHROMIUM` overrules the `PATH`.
    pub(super) fn new() -> Option<Self> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let found = std::env::split_paths(&path).map(|folder| folder.join("chromium")).find(|it| it.is_file());
        let program = match found.filter(|_| std::env::var_os("HEADROOM_TEST_CHROMIUM").is_none()) {
            Some(program) => program,
            None => headroom_tests::needs("HEADROOM_TEST_CHROMIUM")?.into(),
        };
        let profile = tempfile::tempdir().unwrap();
        let is_root = profile.path().metadata().unwrap().uid() == 0;
        // The browser reads the protocol from descriptor 3, and writes it to 4.
        let mut browser = Command::new("sh")
            .args(["-c", r#"exec "$0" "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#])
            .arg(program)
            .args(FLAGS)
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .args(["--window-size=1440,1000", "about:blank"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (output, (sender, messages)) = (BufReader::new(browser.stdout.take().unwrap()), channel());
        let mut parsed = output.split(0).map_while(|message| serde_json::from_slice(&message.ok()?).ok());
        std::thread::spawn(move || parsed.try_for_each(|message| sender.send(message)));

        let (errors, requests) = (Vec::new(), Vec::new());
        let mut page = Self { browser, messages, session: None, calls: 0, errors, requests, _profile: profile };
        let target = page.call("Target.createTarget", json!({ "url": "about:blank" }))["targetId"].take();
        let mut attached = page.call("Target.attachToTarget", json!({ "targetId": target, "flatten": true }));
        page.session = Some(attached["sessionId"].take());
        for method in ["Runtime.enable", "Log.enable", "Network.enable"] {
            page.call(method, json!({}));
        }
        // No time that is shown may depend on the reader's own zone.
        page.call("Emulation.setTimezoneOverride", json!({ "timezoneId": "Asia/Kathmandu" }));
        Some(page)
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut request = json!({ "id": self.calls, "method": method, "params": params });
        if let Some(session) = &self.session {
            request["sessionId"] = session.clone();
        }
        self.browser.stdin.as_mut().unwrap().write_all(format!("{request}\0").as_bytes()).unwrap();
        loop {
            let mut message = self.messages.recv_timeout(PATIENCE).expect("the browser answers");
            if message["id"] == self.calls {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
            let event = message["params"].take();
            let is_bad = |level: &Value| level == "error" || level == "warning";
            match message["method"].as_str().unwrap_or_default() {
                "Network.requestWillBeSent" => self.requests.push(event["request"]["url"].as_str().unwrap().into()),
                "Runtime.exceptionThrown" => self.errors.push(event),
                "Runtime.consoleAPICalled" if is_bad(&event["type"]) => self.errors.push(event),
                "Log.entryAdded" if is_bad(&event["entry"]["level"]) => self.errors.push(event),
                _ => {}
            }
        }
    }

    pub(super) fn open(&mut self, url: &str) {
        assert_eq!(self.refusal_to_open(url), None, "{url}");
    }

    /// Goes to an address, and gives the browser's error if it cannot.
    pub(super) fn refusal_to_open(&mut self, url: &str) -> Option<String> {
        self.call("Page.navigate", json!({ "url": url }))["errorText"].as_str().map(String::from)
    }

    /// A test's own authority is unknown to the browser.
    pub(super) fn accept_any_certificate(&mut self) {
        self.call("Security.setIgnoreCertificateErrors", json!({ "ignore": true }));
    }

    /// Gives the page a screen of this size, and waits until its charts fit.
    pub(super) fn resize(&mut self, width: u32, height: u32) {
        let screen = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        self.call("Emulation.setDeviceMetricsOverride", screen);
        let fits = "[...document.querySelectorAll('.uplot')].every((it) => it.firstChild.clientWidth === it.parentNode.clientWidth)";
        self.wait(&format!("innerWidth === {width} && {fits}"));
    }

    /// Moves the pointer into an element, to this share of its width.
    pub(super) fn point_at(&mut self, selector: &str, along: f64) {
        let rect = self.eval(&format!("document.querySelector({}).getBoundingClientRect().toJSON()", json!(selector)));
        let [left, top, width, height] = ["left", "top", "width", "height"].map(|side| rect[side].as_f64().unwrap());
        let event = json!({ "type": "mouseMoved", "x": left + along * width, "y": top + height / 2.0 });
        self.call("Input.dispatchMouseEvent", event);
    }

    /// Saves a picture of the page in the folder that `HEADROOM_TEST_SCREENSHOTS` names, if it names one.
    pub(super) fn save(&mut self, name: &str) {
        let Some(folder) = std::env::var_os("HEADROOM_TEST_SCREENSHOTS") else { return };
        let picture = self.call("Page.captureScreenshot", json!({}))["data"].take();
        let bytes = base64::Engine::decode(&base64::prelude::BASE64_STANDARD, picture.as_str().unwrap()).unwrap();
        std::fs::write(Path::new(&folder).join(format!("{name}.png")), bytes).unwrap();
    }

    /// Opens a folder's report, and waits until every chart is drawn.
    pub(super) fn open_report(&mut self, folder: &Path) {
        self.open(&format!("file://{}/report.html", folder.display()));
        let drawn = "[...document.querySelectorAll('.canvas')].every((it) => it.querySelector('canvas, .empty'))";
        self.wait(&format!("document.querySelector('.finding') !== null && {drawn}"));
    }

    pub(super) fn eval(&mut self, expression: &str) -> Value {
        let params = json!({ "expression": expression, "returnByValue": true, "awaitPromise": true });
        let mut outcome = self.call("Runtime.evaluate", params);
        assert!(outcome["exceptionDetails"].is_null(), "{expression}: {outcome}");
        outcome["result"]["value"].take()
    }

    pub(super) fn wait(&mut self, condition: &str) {
        let began = Instant::now();
        while self.eval(condition) != true {
            if began.elapsed() > PATIENCE {
                panic!("never true: {condition}\n{}\n{:?}", self.text("body"), self.errors);
            }
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    pub(super) fn wait_for_text(&mut self, selector: &str, text: &str) {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        self.wait(&format!("{all}.some((it) => it.textContent.replaceAll('\\u00a0', ' ').includes({}))", json!(text)));
    }

    /// The text of each element that `selector` finds.
    pub(super) fn texts(&mut self, selector: &str) -> Vec<String> {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        serde_json::from_value(self.eval(&format!("{all}.map((it) => it.textContent.replaceAll('\\u00a0', ' '))")))
            .unwrap()
    }

    pub(super) fn text(&mut self, selector: &str) -> String {
        self.texts(selector).join("\n")
    }

    pub(super) fn click(&mut self, text: &str) {
        self.eval(&format!(
            "[...document.querySelectorAll('button')].find((it) => it.textContent === {}).click()",
            json!(text)
        ));
    }

    /// Checks that the figure with this key is `expected`, to the digits that it shows.
    #[track_caller]
    pub(super) fn assert_shows(&mut self, key: &str, expected: f64) {
        assert_rounds_to(&self.text(&format!("[data-key='{key}']")), expected);
    }

    /// How many charts have something in colour or black on them. Axes and rules are grey.
    pub(super) fn charts_drawn(&mut self) -> u64 {
        let count = "[...document.querySelectorAll('canvas')].filter((canvas) => {
            const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
            const isSeries = (red, blue) => red < 40 || Math.abs(red - blue) > 30;
            return data.some((red, i) => i % 4 === 0 && data[i + 3] > 200 && isSeries(red, data[i + 2]));
        }).length";
        self.eval(count).as_u64().unwrap()
    }

    /// Checks that the console is clean, and that nothing was loaded from outside the page's own `origin`.
    #[track_caller]
    pub(super) fn assert_clean(&mut self, origin: &str) {
        assert_eq!(self.eval("document.querySelectorAll('img').length"), 0, "a name became markup");
        assert_eq!(self.errors, Vec::<Value>::new());
        assert!(self.requests.iter().any(|url| url.starts_with(origin)), "requests are not being seen");
        let mut foreign = self.requests.iter().filter(|url| !url.starts_with(origin) && !url.starts_with("data:"));
        assert_eq!(foreign.next(), None);
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        // The browser quits when its pipe closes, and takes its helper processes with it.
        drop(self.browser.stdin.take());
        while self.messages.recv_timeout(Duration::from_secs(10)).is_ok() {}
        self.browser.kill().ok();
        self.browser.wait().ok();
    }
}

/// Checks that the first figure in `text` is `expected`, to the digits that it has.
#[track_caller]
pub(super) fn assert_rounds_to(text: &str, expected: f64) {
    let bare = text.replace([',', '$'], "").replace('−', "-");
    let figure = bare.split(|it: char| !it.is_ascii_digit() && it != '.' && it != '-').find(|it| !it.is_empty());
    let figure = figure.unwrap_or_else(|| panic!("{text:?} has no figure"));
    let last_digit = 0.1_f64.powi(figure.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32));
    let value: f64 = figure.parse().unwrap();
    let is_right =
        if text.starts_with('<') { expected < value } else { (value - expected).abs() <= 0.501 * last_digit };
    assert!(is_right, "{text:?} is shown for {expected}");
}
