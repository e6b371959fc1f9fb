//! CSV as people save it gives the results of a clean file, or an error that names the cause.

use serde_json::{Value, json};

use super::{CSV, batch, results};
use crate::harness::{Reply, Service};

const CLEAN: &str = "id,type,spot,strike,expiry,volatility,rate,yield,dividends
é€1,call,1250.5,1200,2027-06-18,0.25,0.04,,30@2027-05-10
b,put,42.5,45,2027-08-06,0.305,-0.001,0.01,
";

struct Sheets {
    service: Service,
    /// The results of [`CLEAN`].
    clean: Vec<Value>,
}

impl Sheets {
    fn new() -> Self {
        let mut sheets = Self { service: Service::start(), clean: Vec::new() };
        sheets.clean = sheets.price("", CLEAN);
        let single = json!({"id": "é€1", "type": "call", "spot": 1250.5, "strike": 1200, "expiry": "2027-06-18",
            "volatility": 0.25, "rate": 0.04, "dividends": [{"ex_date": "2027-05-10", "amount": 30}],
            "valuation_time": "2027-01-15"});
        assert_eq!(sheets.clean[0], sheets.service.answer("/price", &single));
        assert!(sheets.clean[1]["price"].is_number(), "{:?}", sheets.clean);
        sheets
    }

    fn request(&self, query: &str, body: impl Into<Vec<u8>>) -> reqwest::blocking::RequestBuilder {
        batch(&self.service, &format!("price?valuation_time=2027-01-15&{query}"), CSV, body)
    }

    #[track_caller]
    fn price(&self, query: &str, body: impl Into<Vec<u8>>) -> Vec<Value> {
        results(self.request(query, body))
    }

    #[track_caller]
    fn assert_clean(&self, body: impl AsRef<[u8]>) {
        assert_eq!(
            self.price("", body.as_ref()),
            self.clean,
            "{}",
            String::from_utf8_lossy(body.as_ref())
        );
    }
}

/// The clean file with each of these replacements made.
#[track_caller]
fn edited(changes: &[(&str, &str)]) -> String {
    changes.iter().fold(CLEAN.to_owned(), |text, (from, to)| {
        assert!(text.contains(from), "{from}");
        text.replace(from, to)
    })
}

#[track_caller]
fn assert_fails(row: &Value, (line, column): (u32, u32), words: &[&str]) {
    let error = &row["error"];
    assert_eq!((&error["line"], &error["column"]), (&json!(line), &json!(column)), "{row}");
    assert!(words.iter().all(|word| error["detail"].as_str().unwrap().contains(word)), "{row}");
}

#[test]
fn encodings() {
    let sheets = Sheets::new();
    let marked = format!("\u{feff}{CLEAN}");
    sheets.assert_clean(&marked);
    for text in [marked.as_str(), CLEAN] {
        sheets.assert_clean(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        sheets.assert_clean(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    }
    let windows_1252 = CLEAN.chars().map(|letter| if letter == '€' { 0x80 } else { letter as u8 });
    sheets.assert_clean(windows_1252.collect::<Vec<_>>());
}

#[test]
fn line_ends_and_separators() {
    let sheets = Sheets::new();
    for line_end in ["\n", "\r\n", "\r", "\r\r\n"] {
        for separator in [",", ";", "\t", ", "] {
            let text = edited(&[("\n", line_end), (",", separator)]);
            sheets.assert_clean(&text);
            sheets.assert_clean(text.trim_end_matches(['\r', '\n']));
            sheets.assert_clean(format!("sep={}{line_end}{text}", &separator[..1]));
        }
    }
}

#[test]
fn titles_blank_rows_and_trailing_separators() {
    let sheets = Sheets::new();
    sheets.assert_clean(format!("Positions, by strike\nAs of,15 Jan 2027\n,,,\n\n{CLEAN}"));
    sheets.assert_clean(edited(&[("\n", "\n\n,,,,,,,,\n  \n")]));
    sheets.assert_clean(edited(&[("\n", ",,,\n")]));
    sheets.assert_clean(edited(&[("05-10\n", "05-10,,\n"), ("0.01,\n", "0.01\n")]));
}

#[test]
fn a_total_or_a_footer_is_reported_and_never_priced_from_defaults() {
    let sheets = Sheets::new();
    let defaults = "type=call&spot=100&strike=100&expiry=1&volatility=0.2&rate=0.04";
    let rows =
        sheets.price(defaults, format!("{CLEAN}Total,,1293,1245,,,,,\nExported by the desk\n"));
    assert_eq!((rows.len(), &rows[..2]), (4, &sheets.clean[..]));
    assert_fails(&rows[2], (4, 1), &["total"]);
    assert_fails(&rows[3], (5, 1), &["footer"]);
}

#[test]
fn headers_in_any_case_and_spacing_and_by_other_names() {
    let sheets = Sheets::new();
    let rows = CLEAN.split_once('\n').unwrap().1;
    for header in [
        "ID, TYPE ,Spot,STRIKE,Expiry ,\"Volatility\",Rate,Yield,Dividends",
        "Trade ID,Put/Call,Underlying Price,Strike Price,Expiration Date,Vol,Risk-Free Rate,Div Yield,Divs",
        "id,optionType,underlying_price,Strike ($),Maturity,IV,r,q,dividend schedule",
    ] {
        sheets.assert_clean(format!("{header}\n{rows}"));
    }
    sheets.assert_clean(edited(&[("call", "C"), ("put", "p")]));
    sheets.assert_clean(edited(&[("volatility", "Vol (%)"), ("0.25", "25"), ("0.305", "30.5%")]));
    sheets.assert_clean(edited(&[("dividends", "Dividend,Ex-Date"), ("30@", "30,")]));
}

#[test]
fn a_header_that_looks_misspelt_or_repeated_is_refused() {
    let sheets = Sheets::new();
    for (from, to, fault, advice) in [
        ("dividends", "divdends", "unknown_field /divdends", "`dividends`"),
        ("yield", "Yeild", "unknown_field /Yeild", "`yield`"),
        ("yield", "IV", "invalid_value /IV", "same field"),
        ("rate", "Rate (bps)", "unknown_field /Rate (bps)", "unit"),
    ] {
        let reply = Reply::to(sheets.request("", edited(&[(from, to)])));
        assert_eq!(reply.faults(), [fault]);
        assert!(reply.text.contains(advice) && reply.text.contains("keep="), "{}", reply.text);
    }
    assert_eq!(
        sheets.price("keep=strik", edited(&[("dividends\n", "dividends,strik\n")])),
        sheets.clean
    );
}

#[test]
fn numbers() {
    let sheets = Sheets::new();
    sheets.assert_clean(edited(&[(",", ";"), (".", ",")]));
    sheets.assert_clean(edited(&[
        ("1250.5", "\"$1,250.50\""),
        ("1200", "\"1,200\""),
        ("30@", "$30.00@"),
    ]));
    sheets.assert_clean(edited(&[
        (",", ";"),
        (".", ","),
        ("1250,5", "1.250,50 €"),
        ("1200", "1.200"),
    ]));
    sheets.assert_clean(edited(&[
        ("0.25", "25%"),
        ("0.305", "30.5 %"),
        ("0.04", "4.00E-02"),
        ("-0.001", "(0.1%)"),
    ]));
    sheets.assert_clean(edited(&[("0.04,,", "0.04,--,"), ("0.01,", "0.01,N/A")]));
}

#[test]
fn a_decimal_mark_that_the_file_does_not_settle_is_asked_for() {
    let sheets = Sheets::new();
    let sheet = "type;spot;strike;expiry;vol;rate\ncall;1,250;1200;1;25%;4%\n";
    assert_fails(&sheets.price("", sheet)[0], (2, 2), &["1,250", "decimal=point", "decimal=comma"]);
    assert_eq!(
        sheets.price("decimal=point", sheet),
        sheets.price("", sheet.replace("1,250", "1250"))
    );
    assert_eq!(
        sheets.price("decimal=comma", sheet),
        sheets.price("", sheet.replace("1,250", "1.25"))
    );
}

#[test]
fn dates() {
    let sheets = Sheets::new();
    for [june, august, may] in [
        ["6/18/2027", "8/6/2027", "5/10/2027"],
        ["18/6/27", "6/8/27", "10/5/27"],
        ["18.06.2027", "06.08.2027", "10.05.2027"],
        ["18-Jun-27", "6-Aug-27", "10-May-27"],
        ["Fri Jun 18 2027", "Fri Aug 06 2027", "Mon May 10 2027"],
        ["20270618", "20270806", "20270510"],
        ["2027-06-18 00:00:00", "\"August 6, 2027\"", "2027/05/10"],
    ] {
        sheets.assert_clean(edited(&[
            ("2027-06-18", june),
            ("2027-08-06", august),
            ("2027-05-10", may),
        ]));
    }
}

#[test]
fn a_date_order_that_the_file_does_not_settle_is_asked_for() {
    let sheets = Sheets::new();
    let silent = edited(&[("2027-08-06", "8/6/2027")]);
    let rows = sheets.price("", silent.clone());
    assert_eq!(rows[0], sheets.clean[0]);
    assert_fails(&rows[1], (3, 5), &["8/6/2027", "date_order=dmy", "date_order=mdy"]);
    assert_eq!(sheets.price("date_order=mdy", silent.clone()), sheets.clean);
    assert_eq!(sheets.price("date_order=dmy", silent.clone())[1]["expiry_years"], 144.0 / 365.0);

    let mixed = silent.replace("2027-06-18", "6/18/2027").replace("2027-05-10", "13/5/2027");
    assert_fails(&sheets.price("", mixed)[1], (3, 5), &["has both", "date_order"]);
    assert_fails(&sheets.price("", edited(&[("2027-08-06", "46605")]))[1], (3, 5), &["serial"]);
}

#[test]
fn option_symbols() {
    let sheets = Sheets::new();
    for symbol in [
        "XYZ   270618C01200000",
        "XYZ270618C01200000",
        "O:XYZ270618C01200000",
        ".XYZ270618C1200",
        "-XYZ270618C1200",
    ] {
        let sheet = format!(
            "id,Symbol,spot,vol,rate,dividends\né€1,{symbol},1250.5,25%,4%,30@2027-05-10\n"
        );
        assert_eq!(sheets.price("", sheet), sheets.clean[..1], "{symbol}");
    }
    let beside = |symbol: &str| {
        edited(&[("id,", "id,symbol,"), ("é€1,", &format!("é€1,{symbol},")), ("b,", "b,XYZ,")])
    };
    sheets.assert_clean(beside("XYZ270618C01200000"));
    for (symbol, field) in
        [("XYZ270618P1200", "type"), ("XYZ270618C1250", "strike"), ("XYZ270617C1200", "expiry")]
    {
        let rows = sheets.price("", beside(symbol));
        assert_fails(&rows[0], (2, 2), &[symbol, field]);
        assert_eq!(rows[1], sheets.clean[1]);
    }
}

#[test]
fn a_damaged_row_costs_no_other_its_answer() {
    let sheets = Sheets::new();
    for (from, to, column) in
        [("1250.5", "1,250.5", 10), ("1250.5", "\"1250.5", 3), ("0.04,,", "0.04,#N/A,", 8)]
    {
        let rows = sheets.price("", edited(&[(from, to)]));
        assert_fails(&rows[0], (2, column), &[]);
        assert_eq!(rows[1], sheets.clean[1]);
    }
}

#[test]
fn a_file_without_a_header_or_line_ends_is_refused() {
    let sheets = Sheets::new();
    for (body, advice) in [
        (CLEAN.split_once('\n').unwrap().1.to_owned(), "header"),
        (edited(&[("\n", "")]), "--data-binary"),
    ] {
        let problem = Reply::to(sheets.request("", body)).problem(400, "malformed");
        assert!(problem["detail"].as_str().unwrap().contains(advice), "{problem}");
    }
}
