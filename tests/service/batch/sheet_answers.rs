//! The CSV that comes back.

use super::{CSV, Table, batch};
use crate::harness::Service;

const WHALEY: &str = "price?type=call&spot=100&expiry=2&volatility=0.2&rate=0.04&dividends=5@1&dividend_model=escrowed";

#[test]
fn the_users_columns_pass_through_and_no_result_overwrites_one() {
    let sheet =
        "Book,strike,Price,error,result_price,note\nEQ-1,100,11.50,none,007,\"a, \"\"b\"\"\nc\"\n";
    let table = Table::of(batch(&Service::start(), WHALEY, CSV, sheet), b',');
    let header = "Book strike Price error result_price note result_result_price method dividend_model expiry_years \
        valuation_time warnings result_error";
    assert_eq!(table.header.join(" "), header);
    assert_eq!(table.rows[0][..6], ["EQ-1", "100", "11.50", "none", "007", "a, \"b\"\nc"]);
    assert!(table.column("result_result_price")[0].starts_with("12.1113"));
}

#[test]
fn the_answer_has_the_files_separator_and_decimal_mark() {
    let service = Service::start();
    for (sheet, separator, price) in [
        ("strike;book\n100,0;a\n", b';', "12,1113"),
        ("strike;book\n100.0;a\n", b';', "12.1113"),
        ("strike\tbook\n100,0\ta\n", b'\t', "12,1113"),
        ("strike,book\n\"100,0\",a\n", b',', "12,1113"),
    ] {
        let table = Table::of(batch(&service, WHALEY, CSV, sheet), separator);
        assert!(table.column("price")[0].starts_with(price), "{:?}", table.rows);
    }
}

#[test]
fn letters_from_excel_go_back_with_the_mark_that_excel_needs() {
    let reply = batch(&Service::start(), WHALEY, CSV, *b"strike,trader\n100,Zo\xeb\n")
        .send()
        .unwrap()
        .bytes()
        .unwrap();
    let text = std::str::from_utf8(&reply).unwrap();
    assert!(text.starts_with("\u{feff}strike,") && text.contains("Zoë"), "{text}");
}

#[test]
fn a_formula_stays_text_and_a_number_stays_a_number() {
    let sheet = "strike,=own,quantity\n100,=1+1,-40\n100,@SUM(A1),+5\n=2,-A1,-0.5%\n";
    let table = Table::of(batch(&Service::start(), WHALEY, CSV, sheet), b',');
    assert_eq!(table.column("'=own"), ["'=1+1", "'@SUM(A1)", "'-A1"]);
    assert_eq!(table.column("quantity"), ["-40", "+5", "-0.5%"]);
    assert_eq!(table.column("strike")[2], "'=2");
}

#[test]
fn a_failed_row_keeps_its_cells_and_names_each_fault_by_line_and_column() {
    let sheet = "Risk report\n\nbook,Strike Price,Vol\na,100,20%\nb,-1,high\nc,100,5\n";
    let table = Table::of(batch(&Service::start(), WHALEY, CSV, sheet), b',');
    assert_eq!(table.column("book"), ["a", "b", "c"]);
    let errors = table.column("error");
    assert_eq!((errors[0], table.column("price")[1]), ("", ""));
    for fault in
        ["line 5, column B (Strike Price): out_of_range:", "line 5, column C (Vol): invalid_value:"]
    {
        assert!(errors[1].contains(fault), "{}", errors[1]);
    }
    assert!(errors[2].starts_with("line 6, column C (Vol): invalid_value:"), "{}", errors[2]);
}
