//! A book's sheet is read right or refused, and nothing in it is left out in silence.

use std::io::{Cursor, Write};

use calamine::{Reader, Xlsx};
use serde_json::{Value, json};

use crate::harness::{Reply, Service, assert_near, number, warnings};

const PATH: &str = "/portfolio?rate=0.04&valuation_time=2027-01-15";
/// 300 shares at 62.50, and three short calls at 2.15.
const WORTH: f64 = 18_105.0;

fn book(service: &Service, query: &str, sheet: impl Into<Vec<u8>>) -> Value {
    service.post_bytes(&format!("{PATH}{query}"), sheet).ok()
}

/// The first parameter that the errors say to add, with `NAME` replaced.
fn hint(answer: &Value, name: &str) -> String {
    let mut errors = answer["positions"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|it| it["error"]["detail"].as_str());
    let detail = errors.next().unwrap_or_else(|| panic!("nothing failed: {answer}"));
    let word = detail.split(' ').find(|word| word.contains('=')).expect(detail);
    format!("&{}", word.replace("NAME", name))
}

fn reasons(answer: &Value) -> Vec<&str> {
    answer["ignored"].as_array().unwrap().iter().map(|it| it["reason"].as_str().unwrap()).collect()
}

/// The least workbook that holds these sheets, each given as CSV.
fn workbook(sheets: &[&str]) -> Vec<u8> {
    const TYPES: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, text: String| {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    };
    let each = |part: &dyn Fn(usize) -> String| (0..sheets.len()).map(part).collect::<String>();
    let link = |id: &str, kind: &str, to: &str| {
        format!(r#"<Relationship Id="{id}" Type="{TYPES}/{kind}" Target="{to}"/>"#)
    };
    add(
        "_rels/.rels",
        format!(
            "<Relationships>{}</Relationships>",
            link("r", "officeDocument", "xl/workbook.xml")
        ),
    );
    let tabs = each(&|at| format!(r#"<sheet name="s{at}" sheetId="{}" r:id="r{at}"/>"#, at + 1));
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{TYPES}"><sheets>{tabs}</sheets></workbook>"#),
    );
    let links = each(&|at| link(&format!("r{at}"), "worksheet", &format!("worksheets/s{at}.xml")));
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>"));
    for (at, sheet) in sheets.iter().enumerate() {
        let cell = |text| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
        let rows = sheet
            .lines()
            .map(|line| format!("<row>{}</row>", line.split(',').map(cell).collect::<String>()));
        add(
            &format!("xl/worksheets/s{at}.xml"),
            format!("<worksheet><sheetData>{}</sheetData></worksheet>", rows.collect::<String>()),
        );
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn layouts_without_known_names_are_read_by_their_cells() {
    let service = Service::start();
    for sheet in [
        "Symbol,Qty,Px Now,Market Value\nXYZ,300,62.5,18750\nXYZ270319C65,-3,2.15,-645",
        "Symbol,Nominal,Mark,Value\nXYZ,300,62.5,18750\nXYZ270319C65,-3,2.15,-645",
        "Symbol,Qty,Leg,Mark\nXYZ,300,Held,62.5\nXYZ270319C65,3,Written,2.15",
        "Symbol,Long Qty,Short Qty,Mkt Value\nXYZ,300,,18750\nXYZ270319C65,,3,-645",
        "Symbol,Qty,Mark,Term\nXYZ,300,62.5,Short\nXYZ270319C65,-3,2.15,Short",
        "Symbol,Qty,Price,Bid,Ask\nXYZ,300,62.5,62.49,62.51\nXYZ270319C65,-3,3.4,2.1,2.2",
        "Symbol,Qty,Mark,Prev Close,Value\nXYZ,300,62.5,58,17400\nXYZ270319C65,-3,2.15,1.1,-330",
        "Symbol,Qty,Mark,Value\nXYZ,300,62.5,25687.5\nXYZ270319C65,-3,2.15,-883.65",
        "Symbol,Qty,Mark\nBRK B,300,62.5\nBRKB270319C65,-3,2.15",
        "Symbol,Name,Type,Qty,Mark\nXYZ,First Cash Deposit Inc,Cash and Margin,300,62.5\nXYZ270319C65,,Cash,-3,2.15",
    ] {
        let answer = book(&service, "", sheet);
        assert_eq!(answer["complete"], true, "{sheet}: {answer}");
        for name in ["value", "mark_value"] {
            assert!((number(&answer["total"][name]) - WORTH).abs() < 0.1, "{sheet}: {answer}");
        }
    }
}

#[test]
fn a_reading_in_doubt_fails_and_its_hint_mends_it() {
    let service = Service::start();
    for (sheet, name) in [
        ("Symbol,Qty,Px Now\nXYZ,300,62.5\nXYZ270319C65,-3,2.15", "Px+Now"),
        ("Symbol,Qty,Mark,Value,Way\nXYZ,300,62.5,18750,\nXYZ270319C65,3,2.15,-645,S", "Way"),
        (
            "Symbol,Qty,Price,Now,Value\nXYZ,300,55,62.5,18750\nXYZ270319C65,-3,2.15,2.15,-645",
            "Now",
        ),
    ] {
        let answer = book(&service, "", sheet);
        assert_eq!(answer["complete"], false, "{sheet}");
        assert_near(&book(&service, &hint(&answer, name), sheet)["total"]["value"], WORTH, 0.1);
    }
    for value in ["-64.5", "-967.5", "645"] {
        let sheet =
            format!("Symbol,Qty,Mark,Value\nXYZ,300,62.5,18750\nXYZ270319C65,-3,2.15,{value}");
        assert_eq!(book(&service, "", sheet)["total"]["value"], 18_750.0, "{value}");
    }
}

#[test]
fn a_share_is_not_cash_for_its_name_or_its_account() {
    let sheet = "Symbol,Description,Type,Quantity,Last Price\nFCFS,FIRST CASH INC,Cash,10,1.00\nCASH,PATHWARD,Cash,10,70\n\
                 USD,SEMICONDUCTOR FUND,Cash,10,50\nSPAXX,GOVERNMENT FUND,Cash,900,1.00\n,CASH BALANCE,,,\nEUR,,Cash,900,1.08";
    let answer = book(&Service::start(), "", sheet);
    assert_eq!((&answer["total"]["value"], reasons(&answer)), (&json!(1210.0), vec!["cash"; 3]));
}

#[test]
fn every_table_and_sheet_counts_or_is_listed() {
    let service = Service::start();
    let (shares, options) =
        ("Symbol,Quantity,Mark\nXYZ,300,62.5", "Symbol,Quantity,Mark\nXYZ270319C65,-3,2.15");
    for title in [
        "Exchange Traded Funds",
        "Closed-End Funds",
        "E*TRADE Brokerage",
        "Individual - Transfer on Death",
    ] {
        assert_near(
            &book(&service, "", format!("Options\n{options}\n\n{title}\n{shares}"))["total"]["value"],
            WORTH,
            0.1,
        );
    }
    let answer = book(&service, "", workbook(&["Prepared for the desk", options, shares]));
    assert_near(&answer["total"]["value"], WORTH, 0.1);
    assert_eq!(
        (&answer["positions"][1]["sheet"], &answer["complete"], reasons(&answer)),
        (&json!("s2"), &json!(true), vec!["text"])
    );
    for (more, reason, complete) in [
        ("\nTrades\nSymbol,Quantity,Price\nQRVX,5,84.2", "trades", true),
        ("\nFunds\nTicker,Amount,Last\nQRVX,300,84.2", "unread_table", false),
        ("QRVX,,84.2", "no_quantity", false),
    ] {
        let answer = book(&service, "", format!("{shares}\nXYZ270319C65,-3,2.15\n{more}"));
        assert_eq!(
            (reasons(&answer), &answer["complete"]),
            (vec![reason], &json!(complete)),
            "{more}"
        );
    }
}

#[test]
fn a_ticker_has_a_spot_in_each_currency_and_on_each_date() {
    let service = Service::start();
    for sheet in [
        "Symbol,Quantity,Mark,Ccy\nXYZ,100,85,CAD\nXYZ,300,62.5,USD\nXYZ270319C65,-3,2.15,USD",
        "Symbol,Quantity,Mark\nXYZ,100,C$85\nXYZ,300,US$62.5\nXYZ270319C65,-3,US$2.15",
        "CAD account\nSymbol,Quantity,Mark\nXYZ,100,85\n\nUSD account\nSymbol,Quantity,Mark\nXYZ,300,62.5\nXYZ270319C65,-3,2.15",
    ] {
        let totals = &book(&service, "", sheet)["currencies"];
        assert_near(&totals["USD"]["value"], WORTH, 0.1);
        assert_eq!(totals["CAD"]["value"], 8500.0);
    }
    let days = "Symbol,Quantity,Mark,Valuation Date\nXYZ,1,55,2027-01-14\nXYZ,1,62.5,2027-01-15\nXYZ270319C65,-3,2.15,2027-01-15";
    assert_near(&book(&service, "", days)["positions"][2]["volatility"], 0.292, 0.001);
    let apart =
        book(&service, "", "Symbol,Quantity,Mark\nXYZ,1,55\nXYZ,1,62.5\nXYZ270319C65,-3,2.15");
    assert_eq!((&apart["total"]["value"], &apart["complete"]), (&json!(117.5), &json!(false)));
}

#[test]
fn a_file_that_may_date_its_prices_is_valued_then_or_refused() {
    let service = Service::start();
    let lines = |name: &str, cell: &str| {
        format!("Symbol,Quantity,Mark,{name}\nXYZ,300,62.5,{cell}\nXYZ600319C65,-3,40,{cell}")
    };
    for (sheet, time) in [
        (lines("COB", "1/15/2027"), json!("2027-01-15")),
        (format!("Stand: as of 15. Mai 2027\n{}", lines("Desk", "A")), json!("2027-05-15")),
        (lines("Date", "1/15/2027"), Value::Null),
        (format!("Positions as of 15 janvier 2027\n{}", lines("Desk", "A")), Value::Null),
        (format!("Positions as of 02/05/2027\n{}", lines("Desk", "A")), Value::Null),
    ] {
        let answer = service.post_bytes("/portfolio?rate=0.04", sheet.clone()).ok();
        let asks = answer["positions"][1]["error"]["errors"][0]["pointer"] == "/valuation_time";
        assert_eq!(
            (asks, answer["valuation_time"] == time || asks),
            (time.is_null(), true),
            "{sheet}: {answer}"
        );
        assert!(
            service.post_bytes("/portfolio?rate=0.04&valuation_time=now", sheet).ok()["positions"]
                [1]["error"]["errors"][0]["pointer"]
                != "/valuation_time"
        );
    }
}

#[test]
fn a_dividend_beside_a_share_is_applied_and_repeats() {
    let service = Service::start();
    let volatility = |answer: &Value| answer["positions"][1]["volatility"].clone();
    let sheet = |names: &str, cells: &str| {
        format!("Symbol,Quantity,Mark,{names}\nXYZ,300,62.5,{cells}\nXYZ270716C65,-3,4.15")
    };
    for (names, cells, meant, projected) in [
        (
            "Ex-Date,Amount Per Share",
            "2027-02-10,0.5",
            "dividends=0.5@2027-02-10|0.5@2027-05-10",
            true,
        ),
        (
            "Ex-Date,Dividend,Frequency",
            "2027-02-10,0.5,Semi-annual",
            "dividends=0.5@2027-02-10",
            false,
        ),
        (
            "Ex-Dividend Date,Dividend Date,Dividend Rate",
            "2026-12-10,2027-01-20,2",
            "dividends=0.5@2027-03-10|0.5@2027-06-10",
            true,
        ),
        ("Div Yield", "3%", "yield=0.03", false),
    ] {
        let answer = book(&service, "", sheet(names, cells));
        assert_eq!(
            volatility(&answer),
            volatility(&book(&service, &format!("&{meant}"), sheet("Desk", "A"))),
            "{names}: {answer}"
        );
        assert_eq!(warnings(&answer) == ["dividends_projected"], projected, "{names}");
    }
    for (names, cells) in
        [("Dividend,Dividend Date", "0.5,2027-02-10"), ("Ex-Date,Dividend", "2025-02-10,0.5")]
    {
        let answer = book(&service, "", sheet(names, cells));
        assert_eq!(
            answer["positions"][1]["error"]["errors"][0]["pointer"], "/dividends",
            "{names}"
        );
        assert_eq!(
            book(&service, "&underlyings.XYZ.yield=0", sheet(names, cells))["complete"],
            true
        );
    }
}

#[test]
fn a_chain_and_a_book_are_told_apart() {
    let service = Service::start();
    for (path, file, other) in [
        ("/portfolio?rate=0.04", include_str!("../../examples/chain.csv"), "/chain"),
        ("/chain?rate=0.04", include_str!("../../examples/positions.csv"), "/portfolio"),
        ("/portfolio", r#"{"quotes": []}"#, "/chain"),
    ] {
        let refusal = service.post_bytes(path, file).problem(422, "invalid_request");
        assert!(refusal["detail"].as_str().unwrap().contains(other), "{refusal}");
    }
}

#[test]
fn a_table_as_the_answer_says_what_is_missing_and_can_be_sent_again() {
    let service = Service::start();
    let send = |accept: &str, more: &str| {
        let sheet = format!(
            "Symbol,Quantity,Mark\nXYZ,300,62.5\nXYZ270319C65,-3,2.15\nXYZ270319P150,2,87.5{more}"
        );
        service
            .request("POST", &format!("{PATH}&underlyings.XZY.spot=1"))
            .header("accept", accept)
            .body(sheet)
    };
    assert_eq!(
        Reply::to(send("text/csv", "\nQRVX,,84.2")).header("portfolio-complete"),
        Some("false")
    );
    let xlsx = |more| {
        send("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", more)
            .send()
            .unwrap()
            .bytes()
            .unwrap()
    };
    let first = Xlsx::new(Cursor::new(xlsx("\nQRVX,,84.2")))
        .unwrap()
        .worksheet_range_at(0)
        .unwrap()
        .unwrap();
    let codes: Vec<_> = first.rows().skip(2).map(|row| row[2].to_string()).collect();
    assert_eq!(codes, ["incomplete", "unused_underlying", "no_implied_volatility", "no_quantity"]);
    let again = book(&service, "", xlsx(""));
    assert_eq!(again["complete"], true, "{again}");
    assert_near(&again["total"]["value"], WORTH + 17_500.0, 0.1);
}

#[test]
fn a_heading_makes_its_lines_short_and_a_remark_puts_them_in_doubt() {
    let service = Service::start();
    for sheet in [
        "Symbol,Qty,Mark\nShort Positions\nOptions\nXYZ270319C65,3,2.15\nLong Positions\nXYZ,300,62.5",
        "Written calls\nSymbol,Qty,Mark\nXYZ270319C65,3,2.15\n\nJoint account\nSymbol,Qty,Mark\nXYZ,300,62.5",
        "Short-term holdings\nSymbol,Qty,Mark,Strategy\nXYZ,300,62.5,Covered call\nXYZ270319C65,-3,2.15,Covered call",
    ] {
        assert_near(&book(&service, "", sheet)["total"]["value"], WORTH, 0.1);
    }
    for remark in ["Covered call", "Short call", "Closed"] {
        let answer = book(
            &service,
            "",
            format!("Symbol,Qty,Mark,Note\nXYZ,300,62.5,\nXYZ270319C65,3,2.15,{remark}"),
        );
        assert_eq!(
            (&answer["total"]["value"], hint(&answer, "").as_str()),
            (&json!(18750.0), "&keep=Note")
        );
    }
    for (sheet, cause) in [
        (
            "Symbol,Qty,Mark,is_short\nXYZ,300,62.5,False\nXYZ270319C65,3,2.15,True",
            "which positions are short",
        ),
        ("Symbol,Qty,Price,Last\nXYZ,300,55,62.5\nXYZ270319C65,-3,2.5,2.15", "what was paid"),
    ] {
        let refusal = service.post_bytes(PATH, sheet).problem(422, "invalid_request");
        assert!(refusal["detail"].as_str().unwrap().contains(cause), "{refusal}");
    }
}
