"""Twenty more layouts in the manner of their publishers' downloads, with made-up figures."""

import json
import math

import pytest

from tests.tables.reading import read, values

PEOPLE = [5100, 1000, 400, 5200, 900, 200]  # women and then men, aged 0-64, 65-84 and 85+
RATES = [0.002, 0.03, 0.15, 0.003, 0.04, 0.18]


def rows(template, sexes, ages, figures=PEOPLE):
    labels = [(sex, age) for sex in sexes for age in ages]
    return "\n".join(template.format(*label, figure) for label, figure in zip(labels, figures, strict=True))


def cube(dimensions, figures, **more):
    described = {
        key: {"label": label, "category": {"index": {code: i for i, code in enumerate(names)}, "label": names}}
        for key, (label, names) in dimensions.items()
    }
    sizes = [len(names) for _, names in dimensions.values()]
    dataset = {"version": "2.0", "class": "dataset", "id": list(dimensions), "size": sizes, "dimension": described}
    return json.dumps(dataset | {"value": figures} | more)


EUROSTAT = {
    "freq": ("Time frequency", {"A": "Annual"}),
    "unit": ("Unit of measure", {"NR": "Number"}),
    "sex": ("Sex", {"F": "Females", "M": "Males"}),
    "age": (
        "Age class",
        {"Y_LT65": "Less than 65 years", "Y65-84": "From 65 to 84 years", "Y_GE85": "85 years or over"},
    ),
    "geo": ("Geopolitical entity (reporting)", {"FR": "France"}),
    "time": ("Time", {"2023": "2023"}),
}
NORWAY = {
    "Region": ("region", {"0": "Hele landet"}),
    "Kjonn": ("kjønn", {"2": "Kvinner", "1": "Menn"}),
    "Alder": ("alder", {"a": "0-64 år", "b": "65-84 år", "c": "85 år eller eldre"}),
    "ContentsCode": ("statistikkvariabel", {"Personer1": "Personer"}),
    "Tid": ("år", {"2024": "2024"}),
}
CLAIMS = """<XTbML><ContentClassification><ContentType tc="82">Claim Termination</ContentType>
<TableName>Termination rates - Male</TableName></ContentClassification>{}{}</XTbML>"""
CLAIM_TABLE = """<Table><MetaData><ScalingFactor>0</ScalingFactor>
<AxisDef id="{0}"><AxisName>{0}</AxisName>
<MinScaleValue>{1}</MinScaleValue><MaxScaleValue>{2}</MaxScaleValue></AxisDef>
<AxisDef id="Age"><AxisName>Age</AxisName>
<MinScaleValue>62</MinScaleValue><MaxScaleValue>62</MaxScaleValue></AxisDef>
</MetaData><Values><Axis t="{1}"><Axis><Y t="62">0.2</Y></Axis></Axis>
<Axis t="{2}"><Axis><Y t="62">0.1</Y></Axis></Axis>
</Values></Table>"""
# The text, its kind, the options that choose among what it holds or give what it does not say, and its values.
LAYOUTS = {
    "Eurostat, JSON-stat": (cube(EUROSTAT, {str(i): n for i, n in enumerate(PEOPLE)}), "counts", {}, PEOPLE),
    "Eurostat, JSON-stat in thousands": (
        cube(EUROSTAT | {"unit": ("Unit of measure", {"THS_PER": "Thousand persons"})}, [n / 1000 for n in PEOPLE]),
        "counts", {}, PEOPLE,
    ),
    "Statistics Norway, JSON-stat": (cube(NORWAY, PEOPLE, role={"time": ["Tid"]}), "counts", {}, PEOPLE),
    "Statistics Denmark, CSV": (
        "OMRÅDE;KØN;ALDER;TID;INDHOLD\n"
        + rows("Hele landet;{};{};2024K1;{}", ["Kvinder", "Mænd"], ["0-64 år", "65-84 år", "85 år og derover"]),
        "counts", {}, PEOPLE,
    ),
    "Statistics Finland, CSV": (
        '"11rd -- Väestö iän ja sukupuolen mukaan"\n\n"Vuosi";"Sukupuoli";"Ikä";"Väestö 31.12."\n'
        + rows('"2023";"{}";"{}";{}', ["Naiset", "Miehet"], ["0 - 64", "65 - 84", "85 -"]),
        "counts", {}, PEOPLE,
    ),
    "KOSIS, registered people": (
        '"행정구역(시군구)별","5세별",2023,2023,2023\n'
        '"행정구역(시군구)별","5세별",총인구수 (명),남자인구수 (명),여자인구수 (명)\n'
        "전국,계,12800,6300,6500\n전국,0 - 64세,10300,5200,5100\n전국,65 - 84세,1900,900,1000\n전국,85+,600,200,400",
        "counts", {}, PEOPLE,
    ),
    "KOSIS, life table": (
        "연령별,2022,2022,2022,2022\n연령별,기대여명(남자) (년),기대여명(여자) (년),사망확률(남자),사망확률(여자)\n"
        "80세,8.2,10.3,0.05,0.03\n81세,7.6,9.6,0.06,0.04",
        "mortality", {}, [0.03, 0.04, 0.05, 0.06],
    ),
    "CDC WONDER, single ages": (
        '"Notes"\t"Sex"\t"Sex Code"\t"Single-Year Ages"\t"Single-Year Ages Code"\tDeaths\tPopulation\tCrude Rate\n'
        '\t"Female"\t"F"\t"83 years"\t"83"\t60\t1000\t6000.0\n\t"Female"\t"F"\t"84 years"\t"84"\t70\t1000\t7000.0\n'
        '\t"Female"\t"F"\t"85 years"\t"85"\t75\tNot Applicable\tNot Applicable\n'
        '\t"Female"\t"F"\t"100+ years"\t"100"\t20\tNot Applicable\tNot Applicable\n'
        '\t"Female"\t"F"\t"Not Stated"\t"NS"\t1\tNot Applicable\tNot Applicable\n'
        '"Total"\t"Female"\t"F"\t\t\t226\t2000\t11300.0\n"---"\n"Dataset: Underlying Cause of Death, 2018-2023"\n'
        '"Query Parameters:"\n"Calculate Rates Per: 100,000"\n"---"',
        "mortality", {}, [0.06, 0.07],
    ),
    "Society of Actuaries, claim terminations": (
        CLAIMS.format(CLAIM_TABLE.format("Month", 1, 2), CLAIM_TABLE.format("Year", 1, 2)),
        "transitions", {"sheet": "table 2", "assign": {"from": "claim", "to": "dead"}}, [0.2, 0.1],
    ),
    "US Census Bureau, counties": (
        "SUMLEV,STATE,COUNTY,STNAME,CTYNAME,YEAR,AGE,TOT_POP,TOT_MALE,TOT_FEMALE\n"
        "050,01,001,Alabama,Autauga County,5,83,30,10,20\n050,01,001,Alabama,Autauga County,5,84,27,9,18",
        "counts", {"recode": {"YEAR": {"5": "2023"}}}, [20, 18, 10, 9],
    ),
    "UN World Population Prospects, life table": (
        "SortOrder,LocID,Location,Variant,Time,MidPeriod,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,px,lx,ex\n"
        "1,250,France,Medium,2023,2023.5,2,Female,95-99,95,5,0.25,0.75,0.25,20000,3.5\n"
        "1,250,France,Medium,2023,2023.5,2,Female,100+,100,-1,0.45,1,0,5000,2.2",
        "mortality", {}, [0.25, 0.45],
    ),
    "UNdata, Demographic Yearbook": (
        '"Country or Area","Year","Area","Sex","Age","Record Type",'
        '"Reliability","Source Year","Value","Value Footnotes"\n'
        + rows('"Malta","2022","Total","{}","{}","Estimate - de jure","Final figure, complete","2023","{}",""',
               ["Female", "Male"], ["0 - 64", "65 - 84", "85 +"]),
        "counts", {}, PEOPLE,
    ),
    "Stats NZ, Infoshare": (
        '"Estimated Resident Population by Age and Sex (1991+) (Annual-Jun)"\n"","As At",,,,,\n"","Male",,,"Female",,\n'
        '" ","0-64 Years","65-84 Years","85 Years and Over","0-64 Years","65-84 Years","85 Years and Over"\n'
        '"2023",5200,900,200,5100,1000,400\n"Table information:"\n"Units:"\n"Number, Magnitude = Units"',
        "counts", {}, PEOPLE,
    ),
    "Singapore, Table Builder": (
        "Data Series,2023\nTotal Residents,12800\n  0 - 64 Years,10300\n  65 - 84 Years,1900\n  85 Years & Over,600\n"
        "Total Male Residents,6300\n  0 - 64 Years,5200\n  65 - 84 Years,900\n  85 Years & Over,200\n"
        "Total Female Residents,6500\n  0 - 64 Years,5100\n  65 - 84 Years,1000\n  85 Years & Over,400",
        "counts", {"recode": {"Data Series": {"Total Residents": "Total", "Total Male Residents": "Male",
                                              "Total Female Residents": "Female"}}}, PEOPLE,
    ),
    "Statistics Bureau of Japan, in ten thousands": (
        "年齢,男（万人）,女（万人）\n0～64歳,0.52,0.51\n65～84歳,0.09,0.1\n85歳以上,0.02,0.04",
        "counts", {}, PEOPLE,
    ),
    "Statistics Poland, local data bank": (
        "Kod;Nazwa;Wiek;Płeć;Rok;Wartosc;Jednostka miary;Atrybut\n"
        + rows("0000000;POLSKA;{1};{0};2023;{2};osoba;", ["kobiety", "mężczyźni"], ["0-64", "65-84", "85 i więcej"]),
        "counts", {}, PEOPLE,
    ),
    "IBGE, SIDRA": (
        '"Tabela 9514 - População residente, por sexo e idade"\n"Variável - População residente (Mil pessoas)"\n'
        '"Idade";"Homens";"Mulheres"\n"0 a 64 anos";"5,2";"5,1"\n"65 a 84 anos";"0,9";"1,0"\n'
        '"85 anos ou mais";"0,2";"0,4"',
        "counts", {}, PEOPLE,
    ),
    "Statistics Sweden, deaths per 1,000": (
        '"Dödstal per 1 000 av medelfolkmängden efter ålder, kön och år"\n\n"ålder","kön","2023"\n'
        + rows('"{1}","{0}",{2:g}', ["kvinnor", "män"], ["0-64 år", "65-84 år", "85+ år"], [1000 * r for r in RATES]),
        "mortality", {}, RATES,
    ),
    "OECD, Data Explorer": (
        "STRUCTURE,STRUCTURE_ID,ACTION,REF_AREA: Reference area,UNIT_MEASURE: Unit of measure,SEX: Sex,AGE: Age,"
        "TIME_PERIOD: Time period,OBS_VALUE,OBS_STATUS: Observation status,UNIT_MULT: Unit multiplier\n"
        + rows("DATAFLOW,OECD:DF_POP(1.0),I,FRA: France,PS: Persons,{},{},2023,{:g},A: Normal value,2: Hundreds",
               ["F: Female", "M: Male"], ["Y_LT65: Less than 65 years", "Y65T84: From 65 to 84 years",
                                          "Y_GE85: 85 years or over"], [n / 100 for n in PEOPLE]),
        "counts", {}, PEOPLE,
    ),
    "China, statistical yearbook": (
        "Population by Age and Sex\n(10 000 persons)\nAge,Total,Male,Female\n0-64,1.03,0.52,0.51\n65-84,0.19,0.09,0.1\n"
        "85+,0.06,0.02,0.04",
        "counts", {}, PEOPLE,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_further_layout_gives_its_values(tmp_path, name):
    text, kind, options, right = LAYOUTS[name]
    (tmp_path / "t").write_text(text, "utf-8")
    assert values(read(tmp_path / "t", kind, **options)) == right


def test_claim_terminations_by_the_month(tmp_path):
    (tmp_path / "t").write_text(LAYOUTS["Society of Actuaries, claim terminations"][0])
    table = read(tmp_path / "t", "transitions", sheet="table 1", period="1/12")
    assert table["rate"].to_list() == pytest.approx([-12 * math.log(0.8), -12 * math.log(0.9)])
