//! Keys from SQL scripts, in every dialect.

use crate::{Files, mentions};

/// The key of `orders` after some scripts, then the warnings; or the error.
fn key_after(scripts: &[&[u8]]) -> String {
    let mut files = Files::of(&[("orders", "", "id,shop,no / 1,7,1")]);
    let loaded = scripts.iter().enumerate().try_for_each(|(number, script)| {
        let path = files.write(&format!("{number}.sql"), script);
        files.session.load_schema(path)
    });
    match loaded.and_then(|()| files.session.key("orders")) {
        Ok(key) => [&[key.join("+")], files.session.tables(&[]).unwrap().warnings()].concat().join(" | "),
        Err(error) => error.to_string(),
    }
}

fn key(script: &str) -> String {
    key_after(&[script.as_bytes()])
}

const ORDERS: &str = "CREATE TABLE orders (id int PRIMARY KEY, shop int);";

#[test]
fn strings_and_comments_hide_nothing_and_declare_nothing() {
    for (before, after) in [
        (r"INSERT INTO `a` VALUES ('Baker\'s');", r"INSERT INTO `a` VALUES ('Miller\'s');"),
        (r"INSERT INTO a VALUES ('C:\');", r"INSERT INTO a VALUES ('D:\');"),
        (r"INSERT INTO a VALUES ('C:\', E'it\'s');", r"INSERT INTO a VALUES ('x');"),
        (r#"INSERT INTO a VALUES ("5\" nail", 'a\\');"#, r#"INSERT INTO a VALUES ("6\" nail");"#),
        ("# the shop's tables\n", "#DROP TABLE orders;\n# that's all"),
        ("// the shop's tables\n", "// that's all"),
        ("/* a /* nested */ shop's */", "/* DROP TABLE orders; */"),
        ("/* dumps/*.sql */", "/* end */"),
        ("REM the shop's tables\nPROMPT it's starting\n", "INSERT INTO a VALUES (q'[it's]');\n/\n"),
        (
            "COPY a (x) FROM STDIN WITH (FORMAT text); \r\nit's /*\r\n\\.\r\n",
            "copy a from stdin;\nDROP TABLE orders;\n\\.\n",
        ),
        ("CREATE TABLE a (x int[] DEFAULT ARRAY['a]'], CHECK (x # 1 > 0));\n", "SELECT $1, x #> '{a}';"),
        ("CREATE FUNCTION f() AS $f$ it's $$ $f$;", "CREATE FUNCTION g() AS $$ DROP TABLE orders; $$;"),
        ("CREATE TABLE a (x INT64) OPTIONS (description = '''it's\nhere''');", "SELECT r'\\d', '''a';"),
        ("", "\nDELIMITER $$\nCREATE PROCEDURE p() BEGIN SELECT 1; DROP TABLE orders; END$$\nDELIMITER ;\n"),
        ("", "\nGO\nCREATE PROC p AS BEGIN SELECT 1; DROP TABLE orders; END\nGO\n"),
        ("CREATE TRIGGER t BEFORE INSERT ON a BEGIN NULL; END;\n/\nALTER TRIGGER t ENABLE;\n", ""),
        ("", "ALTER PUBLICATION p DROP TABLE orders;"),
        ("-- +goose Up\n", "\n-- +goose Down\nDROP TABLE orders;"),
    ] {
        assert_eq!(key(&format!("{before}{ORDERS}{after}")), "id", "{before} … {after}");
    }
    mentions(key(&format!("{ORDERS}\nINSERT INTO a VALUES ('cut")), &["0.sql, line 2", "never closed"]);
}

#[test]
fn a_key_follows_its_table_and_its_columns() {
    for script in [
        "CREATE TABLE a (id int PRIMARY KEY); ALTER TABLE a RENAME TO orders",
        "CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE orders (no int); RENAME TABLE orders TO b, a TO orders",
        "CREATE TABLE a (id int PRIMARY KEY); RENAME a TO orders",
        "CREATE TABLE a (x int PRIMARY KEY); ALTER TABLE a RENAME orders, CHANGE COLUMN x id int NOT NULL",
        "CREATE TABLE orders (x int PRIMARY KEY); ALTER TABLE orders RENAME COLUMN x TO id",
        "CREATE TABLE orders (x int PRIMARY KEY); ALTER TABLE orders RENAME x TO id",
        "CREATE TABLE dbo.a (x int PRIMARY KEY)\nEXEC sp_rename 'dbo.a', 'orders'\nEXEC sp_rename N'[orders].[x]', N'id', 'COLUMN'",
        "CREATE TABLE orders (no int PRIMARY KEY); CREATE TABLE a (id int PRIMARY KEY); DROP TABLE orders; ALTER TABLE a RENAME TO orders",
        "CREATE TABLE orders (no int); CREATE TABLE a (id int PRIMARY KEY); ALTER TABLE orders SWAP WITH a",
        "CREATE TABLE orders (id int PRIMARY KEY); CREATE TABLE IF NOT EXISTS orders (no int PRIMARY KEY)",
        "CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE orders LIKE a; ALTER TABLE a DROP PRIMARY KEY",
        "CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE orders (LIKE a INCLUDING ALL); DROP TABLE a",
        "CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE orders CLONE a; DROP TABLE IF EXISTS b, a CASCADE",
        "CREATE TABLE orders (id int); CREATE UNIQUE INDEX i ON orders USING btree (id); ALTER TABLE orders ADD PRIMARY KEY USING INDEX i",
        "CREATE TABLE orders (id int); DO $$ BEGIN IF true THEN ALTER TABLE orders ADD PRIMARY KEY (id); END IF; END$$;",
        "CREATE TABLE orders (id NUMBER); ALTER TABLE orders ADD (no NUMBER, CONSTRAINT pk PRIMARY KEY (id) USING INDEX (CREATE INDEX i ON orders (id)))",
        "USE [shop]\nGO\nCREATE TABLE orders (id int, no int CONSTRAINT pk PRIMARY KEY CLUSTERED (id))\nGO",
        "USE shop\nCREATE TABLE orders (id int)\nALTER TABLE dbo.orders WITH CHECK ADD CONSTRAINT pk PRIMARY KEY (id)",
        "CREATE TABLE `my-project.shop.orders` (id INT64, s STRUCT<a INT64, b STRING>, PRIMARY KEY (id) NOT ENFORCED)",
        "CREATE TABLE orders (id int PRIMARY KEY)\nDECLARE @seen TABLE (shop int, PRIMARY KEY (shop))",
        "CREATE TABLE orders (id int PRIMARY KEY)\nCREATE TABLE #orders (no int PRIMARY KEY)\nDROP TABLE #orders",
        "CREATE TABLE orders (id int PRIMARY KEY); CREATE TEMP TABLE orders (no int PRIMARY KEY); DROP TABLE orders",
        "CREATE TABLE orders (id int PRIMARY KEY); CREATE TYPE t AS TABLE (no int PRIMARY KEY); ALTER TABLE orders DROP CONSTRAINT fk, DROP no",
        "CREATE TABLE orders (id int PRIMARY KEY); CREATE TABLE archive.orders (id int); DROP TABLE archive.orders",
    ] {
        assert_eq!(key(script), "id", "{script}");
    }
    assert_eq!(key_after(&[b"CREATE TABLE a (id int PRIMARY KEY)", b"ALTER TABLE a RENAME TO orders"]), "id");
}

#[test]
fn a_key_that_is_lost_is_reported() {
    for (change, why) in [
        ("DROP TABLE orders", "the table is dropped"),
        ("ALTER TABLE orders DROP CONSTRAINT orders_pkey", "its primary key is dropped"),
        ("ALTER TABLE orders DROP CONSTRAINT [PK__orders__3213E83F]", "its primary key is dropped"),
        ("ALTER TABLE orders RENAME CONSTRAINT orders_pkey TO k; ALTER TABLE orders DROP CONSTRAINT k", "is dropped"),
        ("DROP INDEX `PRIMARY` ON orders", "its primary key is dropped"),
        ("ALTER TABLE orders DROP COLUMN shop, id", "a column of its primary key is dropped"),
        ("CREATE OR REPLACE TABLE orders AS SELECT 1 AS id", "made again without"),
        ("ALTER TABLE orders RENAME TO a; CREATE TABLE orders (LIKE a)", "INCLUDING INDEXES"),
    ] {
        let outcome = key(&format!("{ORDERS} {change}"));
        assert!(outcome.starts_with(" | "), "{change}: {outcome}");
        mentions(outcome, &["orders gets no key from", why]);
    }
    mentions(key(&format!("{ORDERS} ALTER TABLE orders RENAME TO old")), &["declares a key for old, but no table"]);
    mentions(key("CREATE TABLE orders (id int); EXEC('ALTER TABLE orders ADD PRIMARY KEY (id)')"), &["in a string"]);
    mentions(
        key("CREATE TABLE orders (id int, PRIMARY KEY (id, during WITHOUT OVERLAPS))"),
        &["not a list of columns"],
    );
}

#[test]
fn namesakes_keep_their_own_keys() {
    for script in [
        "CREATE TABLE orders (id int); CREATE TABLE archive.orders (id int PRIMARY KEY)",
        "CREATE TABLE public.orders (id int); ALTER TABLE ONLY archive.orders ADD PRIMARY KEY (id)",
        "CREATE TABLE orders (id int); SET search_path = archive, public; CREATE TABLE orders (id int PRIMARY KEY)",
        "CREATE TABLE orders (id int PRIMARY KEY); ALTER TABLE orders SET SCHEMA archive; CREATE TABLE orders (id int)",
    ] {
        let outcome = key(script);
        assert!(
            outcome.starts_with(" | ") && outcome.contains("declares a key for archive.orders"),
            "{script}: {outcome}"
        );
    }
    let two = "USE a; CREATE TABLE orders (id int PRIMARY KEY); USE b; CREATE TABLE orders (no int PRIMARY KEY)";
    mentions(key(two), &["different keys", "a.orders, b.orders"]);
    mentions(
        key("CREATE TABLE a.orders (id int PRIMARY KEY); CREATE TABLE b.orders (id int)"),
        &["id | ", "b.orders has none"],
    );

    let mut files = Files::of(&[("a.orders", "", "id,no / 1,1"), ("b.orders", "", "id,no / 1,1")]);
    files.session.load_schema(files.write("two.sql", two)).unwrap();
    assert_eq!([files.session.key("a.orders").unwrap(), files.session.key("b.orders").unwrap()], [["id"], ["no"]]);
}

#[test]
fn only_the_names_of_a_key_need_to_be_decoded() {
    assert_eq!(
        key_after(&[b"-- Caf\xe9\nCREATE TABLE orders (id int PRIMARY KEY); INSERT INTO a VALUES ('\xff\0')"]),
        "id"
    );
    let script = b"CREATE TABLE t (cl\xe9 int PRIMARY KEY)";
    mentions(key_after(&[script]), &["0.sql", "--encoding"]);
    for script in [&script[..], "CREATE TABLE t (clé int PRIMARY KEY)".as_bytes()] {
        let mut files = Files::empty();
        files.session.set_option(None, "encoding", "windows-1252").unwrap();
        files.session.load_schema(files.write("s.sql", script)).unwrap();
        assert_eq!(files.add("t.csv", b"cl\xe9\n1\n").session.key("t").unwrap(), ["clé"]);
    }
}
