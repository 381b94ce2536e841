"""Made-up rates, in the layouts of Eurostat and the UN."""

import io
import itertools
import math

import pandas as pd

YEARS = (2000, 2001)
COUNTRIES = {"FR": "France", "EL": "Greece"}
SEXES = {"F": "Females", "M": "Males", "T": "Total"}
AGES = {"Y_LT1": "Less than 1 year"} | {f"Y{age}": f"{age} years" for age in range(1, 85)}
AGES["Y_GE85"] = "85 years or over"
INDICATORS = {
    "DEATHRATE": "Age specific death rate (Mx)",
    "LIFEXP": "Life expectancy at given exact age (ex)",
    "PROBDEATH": "Probability of dying between exact ages (qx)",
}


def rate(country, sex, year, age):
    level = {"F": 1, "M": 1.5, "T": 1.2}[sex] * {"FR": 1, "EL": 2}[country]
    return round(5e-5 * math.exp(0.08 * age) * level * 0.98 ** (year - 2000), 9)


def value(indicator, sex, code, country, year):
    own = rate(country, sex, year, list(AGES).index(code))
    return {"DEATHRATE": own, "LIFEXP": 40.0, "PROBDEATH": 1 if "GE" in code else -math.expm1(-own)}[
        indicator
    ]


def eurostat_tsv(indicators=INDICATORS, countries=COUNTRIES, sexes=SEXES):
    lines = ["freq,indic_de,sex,age,geo\\TIME_PERIOD\t1999 \t2000 \t2001 "]
    for key in itertools.product(indicators, sexes, sorted(AGES), countries):
        lines.append(f"A,{','.join(key)}\t: \t{value(*key, 2000)} \t{value(*key, 2001)} ep")
    return "\r\n".join([*lines, ""]).encode()


def sdmx(style):
    rows = []
    for *key, year in itertools.product(INDICATORS, SEXES, AGES, COUNTRIES, YEARS):
        row = {"DATAFLOW": "ESTAT:DEMO_MLIFETABLE(1.0)", "freq": "A", "Time frequency": "Annual"}
        names = {
            "indic_de": "Demographic indicator",
            "sex": "Sex",
            "age": "Age class",
            "geo": "Geopolitical entity",
        }
        for (name, title), code, labels in zip(names.items(), key, (INDICATORS, SEXES, AGES, COUNTRIES)):
            row |= {
                "codes": {name: code},
                "labels": {name: labels[code]},
                "both": {name: f"{code}:{labels[code]}"},
                "columns": {name: code, title: labels[code]},
            }[style]
        rows.append(row | {"TIME_PERIOD": year, "Time": "", "OBS_VALUE": value(*key, year), "OBS_FLAG": "e"})
    return pd.DataFrame(rows).to_csv(index=False).encode()


def workbook(sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(itertools.zip_longest(*rows)).T.to_excel(
                writer, sheet_name=name, header=False, index=False
            )
    return file.getvalue()


def eurostat_workbook():
    sheets = {"Summary": [["Life table [demo_mlifetable]"]]}
    for indicator, sex in itertools.product(["LIFEXP", "DEATHRATE"], SEXES):
        rows = [["Data extracted on 01/01/2025 from [ESTAT]"], [], ["Time frequency", None, "Annual"]]
        rows += [["Demographic indicator", None, INDICATORS[indicator]], ["Sex", None, SEXES[sex]], []]
        rows += [["TIME", "TIME", "2000", None, "2001", None], ["GEO (Labels)", "AGE (Labels)"]]
        for country, age in itertools.product(COUNTRIES, AGES):
            first, second = (value(indicator, sex, age, country, year) for year in YEARS)
            rows.append([COUNTRIES[country], AGES[age], first, None, second, "e"])
        sheets[f"Sheet {len(sheets)}"] = [*rows, [], ["Special value"], [":", "not available"]]
    return workbook(sheets)


def un_csv(sexes="FMT", ages=range(86), variants=("Medium",)):
    names, codes = {"F": "Female", "M": "Male", "T": "Total"}, {"FR": "FRA", "EL": "GRC"}
    lines = ["\ufeffLocID,ISO3_code,Location,Variant,Time,MidPeriod,SexID,Sex,AgeGrp,AgeGrpStart,mx,qx,lx,Lx"]
    for country, variant, year, sex, age in itertools.product(COUNTRIES, variants, YEARS, sexes, ages):
        own = rate(country, sex, year, age) * (1 if variant == "Medium" else 2)
        place = f"1,{codes[country]},{COUNTRIES[country]}"
        lines.append(f"{place},{variant},{year},{year}.5,1,{names[sex]},{age},{age},{own},0.5,1,1")
    return "\n".join(lines).encode()


def un_workbook(sex):
    titles = [[None]] * 8 + [[f"File MORT/06: {SEXES[sex][:-1]} life table, by age"]] + [[None]] * 7
    header = ["Index", "Variant", "Region, subregion, country or area *", "Year", "Age (x)"]
    header += ["Age interval (n)", "Central death rate m(x,n)", "Probability of dying q(x,n)"]
    sheets = {}
    for variant, year in zip(("Estimates", "Medium"), YEARS):
        rows = [[1, variant, "Geographic regions", None, "...", "...", "...", "..."]]
        for country, age in itertools.product(COUNTRIES, range(86)):
            rows.append([1, variant, COUNTRIES[country], year, age, 1, rate(country, sex, year, age), 0.5])
        sheets[variant] = [*titles, header, *rows]
    return workbook(sheets | {"NOTES": [["Notes"]]})
