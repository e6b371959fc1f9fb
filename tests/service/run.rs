//! `pricing-api run`.

use std::fs;
use std::io::Write;
use std::process::{Output, Stdio};

use serde_json::{Value, json};

use crate::harness::{Reply, Service, program};

const BOOK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/book.csv");
const SHEET: &str = "id,type,spot,strike,expiry,volatility\na,put,100,100,1,20%\n";

fn run(arguments: &[&str], input: &str) -> Output {
    let mut command = program();
    command.arg("run").args(arguments).stdin(Stdio::piped());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A run that is refused at once reads nothing.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    child.wait_with_output().unwrap()
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap()
}

#[test]
fn it_gives_the_route_s_bytes_in_the_format_of_the_output_s_extension() {
    let (service, folder) = (Service::start(), tempfile::tempdir().unwrap());
    for (name, accept) in [
        ("a.csv", "text/csv"),
        ("a.JSON", "application/json"),
        ("a.ndjson", "application/x-ndjson"),
    ] {
        let path = folder.path().join(name);
        let ran = run(&["greeks", BOOK, "borrow=0.5%", "--output", path.to_str().unwrap()], "");
        assert!(ran.status.success() && ran.stdout.is_empty() && ran.stderr.is_empty(), "{ran:?}");
        let request =
            service.request("POST", "/batch/greeks?borrow=0.5%25").header("accept", accept);
        assert_eq!(
            fs::read_to_string(path).unwrap(),
            Reply::to(request.body(fs::read(BOOK).unwrap())).text
        );
    }
}

#[test]
fn a_workbook_that_it_writes_is_one_that_it_reads() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.xlsx");
    let rows: String = (0..3000).map(|row| format!("r{row},put,100,100,1,20%\n")).collect();
    let written =
        run(&["price", "-", "rate=4%", "-o", path.to_str().unwrap()], &format!("{SHEET}{rows}"));
    assert!(written.status.success() && fs::read(&path).unwrap().starts_with(b"PK"), "{written:?}");

    let answer = folder.path().join("a.csv");
    let read = run(
        &[
            "delta",
            path.to_str().unwrap(),
            "rate=4%",
            "keep=method,price",
            "-o",
            answer.to_str().unwrap(),
        ],
        "",
    );
    assert!(read.status.success(), "{read:?}");
    let answer = fs::read_to_string(answer).unwrap();
    let ids: Vec<_> = answer.lines().skip(2).filter_map(|line| line.split(',').next()).collect();
    assert_eq!(ids, (0..3000).map(|row| format!("r{row}")).collect::<Vec<_>>());
    assert_eq!(answer.matches(",6.404").count(), 2 * 3001);
}

#[test]
fn a_line_that_is_no_option_is_no_failure() {
    let positions = "symbol,quantity\nXYZ,100\nXYZ270716C00100000,1\n";
    let ran = run(
        &["price", "-", "spot=100", "volatility=20%", "rate=4%", "valuation_time=2027-01-15"],
        positions,
    );
    assert!(ran.status.success() && text(&ran.stdout).contains("not_an_option"), "{ran:?}");
}

#[test]
fn it_reads_standard_input_and_keeps_a_long_book_in_order() {
    let rows: String = (0..5000).map(|row| format!("{row},call,100,100,1,20%\n")).collect();
    let book = format!("{SHEET}{rows}");
    let ran = run(&["price", "-", "rate=4%", "--workers", "3"], &book);
    assert!(ran.status.success(), "{}", text(&ran.stderr));
    assert!(text(&ran.stdout) == Service::start().post_bytes("/batch/price?rate=0.04", book).text);
}

#[test]
fn a_failed_row_gives_exit_code_one_and_the_other_rows_their_answers() {
    let ran = run(&["price", "-", "rate=4%"], &format!("{SHEET}b,put,100,-1,1,20%\n"));
    assert_eq!(ran.status.code(), Some(1));
    assert!(text(&ran.stderr).contains("1 of 2 rows failed"), "{ran:?}");
    assert!(text(&ran.stdout).contains(",6.404") && text(&ran.stdout).contains("out_of_range"));
}

#[test]
fn a_refusal_names_its_cause_and_leaves_the_output_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("kept.csv");
    fs::write(&path, "yesterday's").unwrap();
    let output = path.to_str().unwrap();
    for (arguments, code, cause) in [
        (["price", "-", "rat=4%", "-o", output], 1, "Did you mean `rate`?"),
        (["price", "missing.csv", "rate=4%", "-o", output], 1, "cannot read missing.csv"),
        (["price", "-", "rate=4%", "-o", "answer.pdf"], 1, "extension must be"),
        (["price", "-", "rate", "-o", output], 2, "name=value"),
        (["prices", "-", "rate=4%", "-o", output], 2, "possible values"),
    ] {
        let ran = run(&arguments, SHEET);
        assert!(ran.status.code() == Some(code) && text(&ran.stderr).contains(cause), "{ran:?}");
    }
    assert_eq!(fs::read_to_string(path).unwrap(), "yesterday's");
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_leaves_the_file_as_it_was_and_one_that_succeeds_keeps_its_permissions() {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir().unwrap();
    let (path, book) =
        (folder.path().join("a.csv"), SHEET.to_owned() + &"b,call,100,100,1,20%\n".repeat(3000));
    fs::write(&path, &book).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    let onto_itself = |blocks: &str| {
        let script = format!(
            "trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" run price \"$1\" rate=4% -o \"$1\""
        );
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &script]).arg(program().get_program()).arg(&path).output().unwrap()
    };
    let failed = onto_itself("20");
    assert!(
        !failed.status.success() && text(&failed.stderr).contains("cannot write"),
        "{failed:?}"
    );
    assert!(fs::read_to_string(&path).unwrap() == book);
    assert!(onto_itself("100000").status.success());
    assert!(fs::read_to_string(&path).unwrap().contains(",6.404"));
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_request_and_a_saved_market_come_from_files() {
    let folder = tempfile::tempdir().unwrap();
    let save = |name: &str, content: Value| {
        let path = folder.path().join(name);
        fs::write(&path, content.to_string()).unwrap();
        path.to_str().unwrap().to_owned()
    };
    let market = json!({"spot": 90, "rate": 0.04, "volatility": 0.2});
    let market = format!("XYZ={}", save("fit.json", json!({"market": market, "quotes": []})));
    let request = save("request.json", json!({"underlyings": {"xyz": {"spot": 100}}}));
    let book = "underlying,type,strike,expiry,quantity\nXYZ,put,100,1,1\n";
    let ran = run(&["portfolio", "-", "--request", &request, "--market", &market], book);
    assert!(ran.status.success(), "{ran:?}");
    let answer: Value = serde_json::from_slice(&ran.stdout).unwrap();
    assert!((answer["total"]["value"].as_f64().unwrap() - 640.4).abs() < 0.1, "{answer}");

    let ran = run(&["portfolio", "-", "--market", &format!("XYZ={request}")], book);
    assert!(text(&ran.stderr).contains("has no `market`"), "{ran:?}");
}

#[test]
fn it_has_no_limit_on_rows() {
    let ran = run(&["price", "-"], &format!("{{}}\n{}", "7\n".repeat(250_000)));
    assert!(text(&ran.stderr).contains("250001 of 250001 rows failed"), "{}", text(&ran.stderr));
}

#[test]
fn a_chain_is_picked_from_a_file_of_many_underlyings() {
    let chain = include_str!("../../examples/chain.csv");
    let (_, quotes) = chain.split_once('\n').unwrap();
    let day = format!("{chain}{}", quotes.replace("XYZ", "ABC").repeat(2));
    let [alone, picked] =
        [chain, &day].map(|file| run(&["chain", "-", "rate=4%", "underlying=XYZ"], file));
    assert!(picked.status.success(), "{}", text(&picked.stderr));
    assert!(picked.stdout == alone.stdout);
}

#[test]
fn a_pipe_past_the_service_s_limit_is_answered_whole() {
    let row = format!("{}{{\"strike\":90}}\n", " ".repeat(1 << 19));
    let query = ["type=put", "spot=100", "expiry=1", "volatility=0.2", "rate=0.04"];
    let input = row.repeat(130) + "{\"strike\":-1}\n";
    let output = run(&[&["price", "-"], &query[..]].concat(), &input);
    let lines = String::from_utf8(output.stdout).unwrap();
    let rows: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(rows.iter().filter(|row| row["price"].is_f64()).count(), 130);
    assert_eq!((rows.len(), &rows[130]["error"]["line"]), (131, &json!(131)));
}
