//! Keys and other declarations from files.

use surely::Format;

use crate::{Files, mentions, written};

/// The keys of the tables `orders` and `lines` under a schema file.
fn keys(name: &str, schema: &str) -> String {
    let mut files = Files::of(&[("orders", "", "id,ref / 1,1"), ("lines", "", "order id,no / 1,1")]);
    files.write("lines.schema.json", r#"{"primaryKey": ["order id", "no"]}"#);
    let key =
        |files: &Files, table| files.session.key(table).map_or_else(|error| error.to_string(), |key| key.join("+"));
    match files.session.load_schema(files.write(name, schema)) {
        Ok(()) => format!("{} / {}", key(&files, "orders"), key(&files, "lines")),
        Err(error) => error.to_string(),
    }
}

const BOTH: &str = "id / order id+no";

#[test]
fn sql_ddl() {
    for ddl in [
        "CREATE TABLE orders (id INT PRIMARY KEY, ref NUMERIC(9, 2) UNIQUE); CREATE TABLE lines (\"order id\" INT, no INT, PRIMARY KEY (\"order id\", no));",
        "\\restrict x\nCREATE TABLE public.orders (id integer NOT NULL); -- PRIMARY KEY (ref)\nCOPY public.orders (id) FROM stdin;\nit's\n\\.\n\
         CREATE FUNCTION f() RETURNS void AS $$ CREATE TABLE orders (ref INT PRIMARY KEY) $$ LANGUAGE sql;\n\
         ALTER TABLE ONLY public.orders\n    ADD CONSTRAINT orders_pkey PRIMARY KEY (id);\nALTER TABLE lines ADD PRIMARY KEY (\"order id\", no) NOT ENFORCED;",
        "CREATE TABLE IF NOT EXISTS `orders` (`id` int, `ref` int COMMENT 'PRIMARY KEY', PRIMARY KEY (`id`) USING BTREE, KEY `k` (`ref`)) ENGINE=InnoDB;\n\
         CREATE TABLE `lines` (`order id` text, `no` int); ALTER TABLE `lines` ADD KEY k (`no`), ADD PRIMARY KEY (`order id`(10), `no`);",
        "CREATE TABLE [dbo].[Orders] ([Id] INT CONSTRAINT pk PRIMARY KEY IDENTITY(1, 1))\nGO\n\
         CREATE TABLE [dbo].[Lines] ([order id] INT, [no] INT, CONSTRAINT [pk2] PRIMARY KEY CLUSTERED ([order id] ASC, [no] DESC))\nGO",
        "CREATE OR REPLACE TABLE orders (id INT, ref INT, CONSTRAINT old PRIMARY KEY (ref)); ALTER TABLE orders DROP CONSTRAINT old, ADD PRIMARY KEY (id);\n\
         CREATE TABLE lines (`order id` INT64, no INT64) PRIMARY KEY (`order id`, no);",
    ] {
        assert_eq!(keys("schema.sql", ddl), BOTH, "{ddl}");
    }
    assert_eq!(
        keys(
            "s.sql",
            "CREATE TABLE orders (id INT PRIMARY KEY); CREATE TABLE lines (no INT PRIMARY KEY); ALTER TABLE lines DROP PRIMARY KEY"
        ),
        "id / "
    );
    mentions(
        keys("s.sql", "CREATE TABLE a.orders (id INT PRIMARY KEY); CREATE TABLE b.orders (ref INT PRIMARY KEY)"),
        &["different keys", "--key orders="],
    );
    mentions(keys("s.sql", "CREATE TABLE orders (id INT, PRIMARY KEY (id"), &["s.sql", "never closed"]);
}

#[test]
fn frictionless_data_packages() {
    let package = r#"{"resources": [{"name": "the-orders", "path": "data/orders.csv", "schema": {"primaryKey": "id"}},
                                    {"name": "lines", "schema": "lines.schema.json"}, {"name": "other"}]}"#;
    assert_eq!(keys("datapackage.json", package), BOTH);
    mentions(keys("datapackage.json", "{}"), &["no list of resources"]);
}

#[test]
fn dbt_properties() {
    for yaml in [
        "models:\n- name: orders\n  columns:\n  - {name: id, constraints: [{type: primary_key}]}\n  - {name: ref, tests: [unique]}\n\
         - name: lines\n  constraints: [{type: primary_key, columns: [order id, no]}]",
        "models:\n- name: orders\n  columns:\n  - {name: id, tests: [not_null, unique]}\n  - {name: ref, tests: [{unique: {config: {where: id > 5}}}]}\n\
         - name: lines\n  tests:\n  - dbt_utils.unique_combination_of_columns: {combination_of_columns: [order id, no]}",
        "sources:\n- name: shop\n  tables:\n  - name: x\n    identifier: orders\n    columns: [{name: id, data_tests: [{unique: {config: {severity: warn}}}]}]\n\
         seeds:\n- name: lines\n  data_tests:\n  - dbt_utils.unique_combination_of_columns:\n      arguments: {combination_of_columns: [order id, no]}",
    ] {
        assert_eq!(keys("schema.yml", yaml), BOTH, "{yaml}");
    }
    let two = "models:\n- name: orders\n  columns: [{name: id, tests: [unique]}, {name: ref, tests: [unique]}]";
    mentions(keys("schema.yml", two), &["2 separate keys", "--key orders=id or --key orders=ref"]);
    assert_eq!(
        keys("schema.yml", "models:\n- name: orders\n  columns: [{name: id, tests: [{unique: {where: ref = 1}}]}]"),
        " / "
    );
}

#[test]
fn surely_toml_says_all_that_options_say_and_yields_to_them() {
    let mut files = Files::empty();
    files.write("a.txt", "id:at:zip:v\n1:1:1000:NA\n1:2:1000:x\n");
    files.write("b.txt", "id:at:zip:v\n:1:2000:y\n:1:2000:z\n");
    files.write("c.csv", "k,v\n1,1\n");
    files.write("keys.sql", "CREATE TABLE c (k INT PRIMARY KEY)");
    let toml = "null = ['NA']\nnull_keys = 'equal'\nschema = 'keys.sql'\n[tables.c]\nconsistent = true\n\
                [tables.t]\ndata = ['a.txt', 'b.txt']\nkey = ['id']\nprefer = 'at'\nseparator = ':'\ntypes = { zip = 'text' }";
    files.write("surely.toml", toml);
    files.session.add_data(files.folder.path().to_str().unwrap()).unwrap();
    assert_eq!(files.all("SELECT v FROM t"), "v,status / y,possible / z,possible / ,certain");
    let listing = written(&files.session.tables(&[]).unwrap().rows().unwrap(), Format::Csv);
    mentions(
        listing,
        &[
            "table,column,type,key,rows,conflicts,exact_copies\n",
            "t,zip,text,false,4,1,0\n",
            "c,k,integer,true,1,0,0\n",
        ],
    );
    files.session.set_preference("t", "at DESC");
    files.session.set_option(None, "null_keys", "distinct").unwrap();
    assert_eq!(files.certain("SELECT v FROM t"), "v / x / y / z");
    mentions(&files.session.query("SELECT v FROM t").unwrap().warnings()[0], &["2 rows with a NULL in the key"]);
    mentions(
        keys("surely.toml", "[tables.orders]\nkeys = ['id']"),
        &["surely.toml: tables.orders.keys", "did you mean key?"],
    );
    assert!(!keys("surely.toml", "data = postgres://u:secret@localhost/db").contains("secret"));
}
