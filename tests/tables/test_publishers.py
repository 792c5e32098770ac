"""A small made-up file in each publisher's layouts, and tidy files that only look like them."""

import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.core.notes import collecting_notes


@pytest.fixture
def read(tmp_path):
    """The table, with its notes as one text in `attrs`."""

    def read(text, name="table.csv", saved_as="utf-8", **recipe):
        (tmp_path / name).write_text(text, saved_as)
        with collecting_notes() as notes:
            table = ra.read_table(tmp_path / name, **recipe)
        table.attrs["notes"] = " ".join(notes)
        return table

    return read


def rows(table, columns):
    """In order, with None for a blank."""
    cells = table[columns.split()].astype(object)
    return sorted(map(tuple, cells.where(cells.notna(), None).to_numpy()), key=str)


class TestJapan:
    AGES = ("0-39歳", "40-79歳", "80-84歳", "85-89歳", "90歳以上", "85歳以上（再掲）")

    def test_a_workbook_of_incidence_by_prefecture_and_site(self, tmp_path):
        areas = [(0, "全国", 3), (1, "北海道", 2), (2, "青森県", 1)]
        cases = [
            [key, name, code, site, "C16", "男", 2020, *(share * code * count for count in (15, 1, 2, 3, 4, 5, 9))]
            for key, name, share in areas
            for code, site in ((1, "胃"), (2, "肺"))
        ]
        people = [
            [1, key, name, "男", 2020, *(share * n for n in (50, 10, 10, 10, 10, 10, 20))] for key, name, share in areas
        ]
        labels = ["性別", "診断年", "全年齢", *self.AGES]
        with pd.ExcelWriter(tmp_path / "ncr.xlsx") as book:
            for name, body, stub in (
                ("number", cases, ["都道府県コード", "都道府県", "コード", "部位", "ICD-10"]),
                ("pop", people, ["コード", "都道府県コード", "都道府県"]),
            ):
                pd.DataFrame(body, columns=[*stub, *labels]).to_excel(book, sheet_name=name, index=False)
        with collecting_notes():
            lung = ra.read_table(tmp_path / "ncr.xlsx", where={"部位": "肺"})
            population = ra.read_table(tmp_path / "ncr.xlsx", sheet="pop")
        assert lung.groupby("region")["cases"].sum().to_dict() == {"01": 60, "02": 30}
        assert lung["age"].unique().tolist() == ["0-39", "40-79", "80-84", "85-89", "90+"]
        assert population.groupby("region")["population"].sum().to_dict() == {"01": 100, "02": 50}

    def test_estat_with_a_variable_named_population_and_figures_in_thousands(self, read):
        table = read(
            '"表章項目","男女別","人口","全国・都道府県","/時間軸（年）","2018年","2019年"\n'
            '"人口【千人】","男女計","総人口","全国","","6,500","6,450"\n'
            '"人口【千人】","男女計","総人口","北海道","","5,200","5,200"\n'
            '"人口【千人】","男女計","総人口","青森県","","1,300","1,250"\n',
            saved_as="cp932",
        )
        assert rows(table.query("year == 2019"), "region population") == [("北海道", 5_200_000), ("青森県", 1_250_000)]

    def test_estat_with_titles_and_codes(self, read):
        table = read(
            '"統計名：","人口動態調査 人口動態統計 確定数 死亡"\n"表番号：","5-19"\n"表題：","死亡数"\n\n'
            '"表章項目 コード","表章項目","性別 コード","性別","都道府県 コード","都道府県",'
            '"/時間軸（年次）","2019年","2020年"\n'
            '"10100","死亡数【人】","00110","男","00000","全国","","1,230","7"\n'
            '"10100","死亡数【人】","00110","男","01000","北海道","","1,200","7"\n'
            '"10100","死亡数【人】","00110","男","02000","青森県","","30","-"\n'
        )
        assert rows(table, "region sex year cases") == [
            ("01000", "male", 2019, 1200),
            ("01000", "male", 2020, 7),
            ("02000", "male", 2019, 30),
            ("02000", "male", 2020, 0),
        ]

    def test_estats_api_has_the_unit_in_a_column(self, read):
        table = read(
            '"RESULT"\n"STATUS","0"\n"VALUE"\n'
            "tab_code,表章項目,cat01_code,男女別,cat02_code,人口,area_code,全国・都道府県,time_code,時間軸（年月日現在）,unit,value,annotation\n"
            "001,人口,001,男,001,総人口,01000,北海道,1601,2020年10月1日現在,千人,2465,\n"
            "001,人口,002,女,001,総人口,01000,北海道,1601,2020年10月1日現在,千人,2760,\n"
        )
        assert rows(table, "region sex year population") == [
            ("01000", "female", 2020, 2_760_000),
            ("01000", "male", 2020, 2_465_000),
        ]


def wonder(lines, dataset="Underlying Cause of Death, 1999-2020", query=(), separator="\t"):
    footer = ["---", f"Dataset: {dataset}", "Query Parameters:", *query, "---", "Help: See wonder.cdc.gov/wonder/help"]
    return "\n".join([*(line.replace("|", separator) for line in lines), *(f'"{line}"' for line in footer)])


class TestUnitedStates:
    @pytest.mark.parametrize("separator", ["\t", ","])
    def test_wonder_with_totals_and_a_suppressed_cell(self, read, separator):
        lines = [
            "Notes|State|State Code|Gender|Gender Code|Deaths|Population|Crude Rate",
            "|Alabama|01|Female|F|30|1000|3000.0",
            "|Alabama|01|Male|M|20|900|2222.2",
            "Total|Alabama|01|||50|1900|2631.6",
            "|Alaska|02|Female|F|Suppressed|400|Suppressed",
            "|Alaska|02|Male|M|12|500|Unreliable",
            "Total|||||67|2800|2392.9",
        ]
        query = ["Ten-Year Age Groups: 65-74 years; 75-84 years", "Year/Month: 2019; 2020", "Show Suppressed: True"]
        table = read(wonder(lines, query=query, separator=separator))
        assert rows(table, "region sex cases cases_max") == [
            ("01", "female", 30, None),
            ("01", "male", 20, None),
            ("02", "female", None, 9),
            ("02", "male", 12, None),
        ]
        assert set(rows(table, "age year")) == {("65-84", "2019-2020")}

    def test_wonders_cancer_statistics_hide_rows_under_16(self, read):
        lines = ["Notes|States|States Code|Count", "|Alabama|01|40", "|Alaska|02|16", "Total|||61"]
        table = read(wonder(lines, "United States Cancer Statistics, 1999-2021 Incidence", ["Show Suppressed: False"]))
        assert rows(table, "region cases") == [("01", 40), ("02", 16)]
        assert table.attrs["absent"] == (0, 15)

    @pytest.mark.parametrize(
        ("last", "ages"),
        [
            (18, ["0-0", "1-4", "80-84", "85+"]),
            (19, ["0-0", "1-4", "85-89", "90+"]),
            (90, ["0-0", "1-1", "89-89", "90+"]),
        ],
    )
    def test_seers_three_schemes_of_ages(self, read, last, ages):
        table = read("".join(f"2020VT5000199191{age:02}{100 + age:08}\n" for age in range(last + 1)), "vt.txt")
        assert table["age"].iloc[[0, 1, -2, -1]].tolist() == ages
        assert rows(table.tail(1), "region sex year population") == [("50001", "male", 2020, 100 + last)]

    @pytest.mark.parametrize("saved", [str, str.lower, "sep=,\nMy copy\n{}".format, "{}Total,9,30,,,,58,60,6".format])
    def test_county_totals(self, read, saved):
        text = (
            "SUMLEV,REGION,STATE,COUNTY,STNAME,CTYNAME,ESTIMATESBASE2020,POPESTIMATE2021,DEATHS2021\n"
            "040,3,10,000,Delaware,Delaware,29,30,3\n050,3,10,001,Delaware,Kent County,9,10,1\n"
            "050,3,10,003,Delaware,New Castle County,20,20,2\n"
        )
        table = read(saved(text))
        assert rows(table, "region year population") == [("10001", 2021, 10), ("10003", 2021, 20)]
        assert "cases" not in table

    BY_AGE = "SUMLEV,STATE,COUNTY,STNAME,CTYNAME,YEAR,AGEGRP,TOT_POP,TOT_MALE,TOT_FEMALE,WA_MALE,WA_FEMALE\n"

    @pytest.mark.parametrize(("name", "year"), [("cc-est2019-alldata.csv", 2010), ("cc-est2023-alldata.csv", 2021)])
    def test_the_vintage_says_what_the_years_are(self, read, name, year):
        lines = [
            f"050,10,001,Delaware,Kent County,{date},{group},{5 * n},{2 * n},{3 * n},1,1\n"
            for date in (1, 3)
            for group, n in ((0, 3 * date), (1, date), (18, 2 * date))
        ]
        men = read(self.BY_AGE + "".join(lines), name).query("sex == 'male'")
        assert rows(men, "region year age population") == [("10001", year, "0-4", 6), ("10001", year, "85+", 12)]

    def test_the_intercensal_series_has_its_own_codes(self, read):
        lines = [f"050,10,001,Delaware,Kent,2,{age},{2 * n},{n},{n},1,1\n" for age, n in ((99, 5), (0, 1), (1, 4))]
        text = self.BY_AGE + "".join(lines)
        with pytest.raises(ra.InputError, match="is not a year"):
            read(text, "cc-est2020int-alldata.csv")
        table = read(text, "cc-est2020int-alldata.csv", rename={"YEAR": {2: 2010}}, where={"sex": "male"})
        assert rows(table, "age year population") == [("0-0", 2010, 1), ("1-4", 2010, 4)]

    def test_the_surveys_table_by_sex_and_age(self, read):
        labels = ["", "!!Male:", "!!Male:!!Under 20 years", "!!Male:!!20 years", "!!Male:!!21 years and over"]
        labels += [label.replace("Male", "Female") for label in labels[1:]]
        table = read(
            "GEO_ID,NAME," + ",".join(f"B01001_00{n}E,B01001_00{n}M" for n in range(1, 10)) + "\n"
            "Geography,Geographic Area Name,"
            + ",".join(f"Estimate!!Total:{label},Margin of Error!!Total:{label}" for label in labels)
            + '\n0500000US10001,"Kent County, Delaware",'
            + ",".join(f"{n},*****" for n in (21, 6, 1, 2, 3, 15, 4, 5, 6))
        )
        assert table["population"].sum() == 21
        assert rows(table.query("sex == 'male'"), "region age population")[1] == ("10001", "20-20", 2)

    @pytest.mark.parametrize(("code", "is_people"), [("P1_001N", True), ("H1_001N", False)])
    def test_a_total_is_of_people_only_in_a_table_of_everyone(self, read, code, is_people):
        table = read(f"GEO_ID,NAME,{code}\nGeography,Geographic Area Name, !!Total\n0500000US10001,Kent,70\n")
        assert ("population" in table) == is_people


class TestEurostat:
    def test_flags_levels_and_an_open_age(self, read):
        table = read(
            "freq,unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020 \n"
            "A,NR,F,Y_LT5,BE\t9 \t9 \nA,NR,F,Y_LT5,BE10\t4 p\t: \nA,NR,F,Y_GE5,BE10\t5 \t6 be\n",
            "estat_demo_r_magec.tsv",
        )
        assert rows(table, "region age year cases") == [
            ("BE10", "0-4", 2019, 4),
            ("BE10", "0-4", 2020, None),
            ("BE10", "5+", 2019, 5),
            ("BE10", "5+", 2020, 6),
        ]

    def test_weekly_deaths_with_an_unknown_week(self, read):
        table = read(
            "sex,unit,geo\\time\t2020W99 \t2020W53 \t2020W52 \nT,NR,SE\t80 p\t20 p\t30 \n", "demo_r_mwk_ts.tsv"
        )
        assert rows(table, "year cases") == [("2020-W52", 30), ("2020-W53", 20)]
        assert "week 99" in table.attrs["notes"]

    @pytest.mark.parametrize(
        ("unit", "role", "value"), [("NR", "population", 7), ("THS", "population", 7000), ("PC", "rate", 7)]
    )
    def test_the_unit_that_is_kept_says_what_the_figures_are(self, read, unit, role, value):
        text = "unit,geo\\time\t2019 \nNR,SE\t7 \nTHS,SE\t7 \nPC,SE\t7 \n"
        with pytest.raises(ra.InputError, match="several kinds"):
            read(text, "demo_pjan.tsv")
        assert read(text, "demo_pjan.tsv", where={"unit": unit})[role].tolist() == [value]

    LONG = "DATAFLOW,LAST UPDATE,freq,unit,sex,age,icd10,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"

    @pytest.mark.parametrize(
        "labels", ["A,NR,F,Y5-9,C,BE10", "A:Annual,NR:Number,F:Females,Y5-9:From 5,C:Cancer,BE10:Brussels"]
    )
    def test_causes_of_death_in_sdmx(self, read, labels):
        table = read(f"{self.LONG}ESTAT:HLTH_CD_ARO(1.0),01/03/24 23:00:00,{labels},2020,12,p\n")
        assert rows(table, "region sex age year cases") == [("BE10", "female", "5-9", 2020, 12)]

    def test_sdmx_with_labels_in_place_of_codes(self, read):
        areas = {"European Union - 27 countries (from 2020)": 90, "Malta": 1, "Netherlands": 20}
        start = "ESTAT:HLTH_CD_ARO(1.0),01/03/24 23:00:00,Annual,Number,Males,From 5 to 9 years,Cancer"
        table = read(self.LONG + "".join(f"{start},{area},2020,{count},\n" for area, count in areas.items()))
        assert rows(table, "region age cases") == [("Malta", "5-9", 1), ("Netherlands", "5-9", 20)]


class TestPcAxis:
    CUBE = (
        'CHARSET="ANSI";\nCONTENTS="Döda";\nUNITS="antal";\nSTUB="region","kön";\nHEADING="år";\n'
        'VALUES("region")="00 Riket","0114 Upplands "\n"Väsby","0115 Vallentuna";\nVALUES[en]("region")="a","b","c";\n'
        'VALUES("kön")="män","kvinnor";\nVALUES("år")="2019","2020";\nCODES("region")="00","0114","0115";\n'
    )

    def test_a_cube(self, read):
        table = read(self.CUBE + 'DATA=\n4 2\n12 8\n1 2\n5 ".."\n3 "-"\n7 8;\n', "t.px", "cp1252", where={"year": 2020})
        assert rows(table, "region sex cases") == [
            ("0114", "female", None),
            ("0114", "male", 2),
            ("0115", "female", 8),
            ("0115", "male", 0),
        ]
        assert table["name"][0] == "Upplands Väsby"

    def test_the_sparse_form_leaves_out_lines_of_zeros(self, read):
        keys = 'KEYS("region")=CODES;\nKEYS("kön")=VALUES;\nDATA=\n"0115","kvinnor",7 8\n"0114","män",1 2;\n'
        table = read(self.CUBE + keys, "t.px", where={"year": 2020}, without={"region": "00"})
        assert table["cases"].tolist() == [2, 0, 0, 8]

    def test_a_file_that_is_cut_short(self, read):
        with pytest.raises(ra.InputError, match="3 figures, and its variables need 12"):
            read(self.CUBE + "DATA=\n4 2\n12", "t.px")

    def test_pxwebs_csv(self, read):
        table = read(
            '"Folkmängd efter region, ålder, kön och år"\n\n"region","ålder","kön","2019","2020"\n'
            '"0114 Upplands Väsby","0-4 år","män",10,11\n"0114 Upplands Väsby","5+ år","män",20,21\n'
        )
        assert rows(table.query("year == 2020"), "region age population") == [("0114", "0-4", 11), ("0114", "5+", 21)]


class TestSpain:
    def test_nested_columns_of_areas_and_a_day_for_the_year(self, read):
        table = read(
            "Total Nacional;Provincias;Edad simple;Sexo;Periodo;Total\n"
            "Total Nacional;;1 año;Hombres;1 de enero de 2022;3.500\n"
            "Total Nacional;02 Albacete;1 año;Hombres;1 de enero de 2022;1.500\n"
            "Total Nacional;03 Alicante;1 año;Hombres;1 de enero de 2022;2.000\n",
            values="population",
        )
        assert rows(table, "region year population") == [("02", 2022, 1500), ("03", 2022, 2000)]

    def test_the_tree_of_headings(self, read):
        areas = {"Total Nacional": 3, "02 Albacete": 1, "03 Alicante": 2}
        blocks = (f"{area};\n    Hombres;{n}000.0;{n}.0\n    Mujeres;{n}.0E3;{n}.0\n" for area, n in areas.items())
        table = read(
            f"Población residente\n;2017;2016\n{''.join(blocks)}Notas:\nFuente: Instituto Nacional de Estadística\n"
        )
        assert table.groupby(["region", "year"])["population"].sum().to_dict() == {
            ("02", 2016): 2,
            ("02", 2017): 2000,
            ("03", 2016): 4,
            ("03", 2017): 4000,
        }


class TestGermany:
    # A city state, a district that is no more, and a city within a district.
    AREAS = (
        ("DG", "Deutschland", 100),
        ("02", "Hamburg", 30),
        ("03", "Niedersachsen", 70),
        ("03101", "Braunschweig", 15),
        ("03152", "Göttingen", "-"),
        ("03153", "Goslar", 5),
        ("03241", "Region Hannover", 50),
        ("03241001", "Hannover", 20),
    )

    def printed(self):
        body = "".join(f"{key};  {name};{people}\n" for key, name, people in self.AREAS)
        title = "GENESIS-Tabelle: 12411-01-01-4\nBevölkerungsstand (Anzahl);;\n;;Stichtag\n;;31.12.2018\n"
        return f"{title}{body}__________\n© Statistische Ämter des Bundes und der Länder\n"

    def flat(self):
        header = "statistics_code;statistics_label;time;1_variable_code;1_variable_label;1_variable_attribute_code;"
        header += "1_variable_attribute_label;value;value_unit;value_variable_label\n"
        line = "12411;Fortschreibung;2018-12-31;KREISE;Kreise;{};{};{};Anzahl;Bevölkerungsstand\n"
        return header + "".join(line.format(*area) for area in reversed(self.AREAS))

    @pytest.mark.parametrize("layout", [printed, flat])
    def test_each_person_is_in_one_district(self, read, layout):
        table = read(layout(self), saved_as="cp1252")
        assert rows(table, "region population") == [("02000", 30), ("03101", 15), ("03153", 5), ("03241", 50)]
        assert set(table["year"]) == {2018}

    def test_another_level(self, read):
        assert rows(read(self.printed(), where={"digits": 2}), "region population") == [("02", 30), ("03", 70)]

    def test_the_older_flat_file(self, read):
        table = read(
            "Statistik_Code;Statistik_Label;Zeit;1_Merkmal_Code;1_Merkmal_Label;1_Auspraegung_Code;1_Auspraegung_Label;"
            "2_Merkmal_Code;2_Merkmal_Label;2_Auspraegung_Code;2_Auspraegung_Label;BEV002__Gestorbene__Anzahl\n"
            "12613;Sterbefälle;2020;KREISE;Kreise;01001;Flensburg;ALTX20;Altersgruppen;A;3 bis unter 6 Jahre;-\n"
            "12613;Sterbefälle;2020;KREISE;Kreise;01001;Flensburg;ALTX20;Altersgruppen;B;75 Jahre und mehr;9\n"
        )
        assert rows(table, "region age cases") == [("01001", "3-5", 0), ("01001", "75+", 9)]


def tabnet(header, first, second, selection="Período:2020"):
    return (
        f" Mortalidade - Brasil\nÓbitos p/Residênc por Município e Coluna\n{selection}\n"
        f'"Município";{header}\n"430003 ACEGUA";{first}\n"430005 AGUA SANTA";{second}\n Fonte: MS/SVS\n'
    )


class TestBrazil:
    @pytest.mark.parametrize(
        ("header", "column", "labels"),
        [
            ("2019;2020;2021", "year", [2019, 2020, 2021]),
            ("2020/Jan;2020/Fev;2020/Dez", "year", ["2020-01", "2020-02", "2020-12"]),
            ("Masc;Fem;Ign", "sex", ["male", "female", "unknown"]),
            ("Menor 1 ano;1 a 4 anos;5 anos e mais", "age", ["0-0", "1-4", "5+"]),
        ],
    )
    def test_tabnet_with_labels_across_the_top(self, read, header, column, labels):
        table = read(tabnet(f"{header};Total", "1;-;2;3", "4;5;6;15"), saved_as="latin-1")
        assert table["cases"].tolist() == [1, 0, 2, 4, 5, 6]
        assert table[column].unique().tolist() == labels
        assert table.attrs["absent"] == "zero"

    def test_the_days_of_the_first_year_are_added_up(self, read):
        table = read(tabnet("0 a 6 dias;7 a 27 dias;28 a 364 dias;1 a 4 anos;Total", "1;-;2;3;6", "-;-;-;5;5"))
        assert rows(table, "age cases") == [("0-0", 0), ("0-0", 3), ("1-4", 3), ("1-4", 5)]

    def test_the_selection_in_the_title(self, read):
        selection = "Sexo: Fem\nFaixa Etária: 60 a 69 anos, 70 a 79 anos\nPeríodo:Jan/2018-Dez/2020"
        table = read(tabnet("Óbitos", 3, 4, selection))
        assert rows(table, "sex age year cases")[0] == ("female", "60-79", "2018-2020", 3)

    def test_a_column_that_is_in_no_count_is_named(self, read):
        assert "Em Branco are no age" in read(tabnet("Em Branco;2020;Total", "1;2;3", "4;5;9")).attrs["notes"]

    def test_sidra(self, read):
        block = (
            '"Tabela 9514 - População residente, por sexo"\n"Variável - {}"\n"Cód.";"Município";"Ano x Sexo"\n'
            '"Cód.";"Município";"2022"\n"Cód.";"Município";"Total";"Homens";"Mulheres"\n'
            '"1100015";"Alta Floresta (RO)";"30";"30";"-"\n"1100023";"Ariquemes (RO)";"9";"4";"5"\n"Fonte: IBGE"\n\n'
        )
        table = read(block.format("População residente (Pessoas)") + block.format("Percentual (%)"))
        assert table["population"].tolist() == [30, 0, 4, 5]
        assert rows(table.head(1), "region sex year") == [("1100015", "male", 2022)]
        assert "only its first table" in table.attrs["notes"]

    def test_the_municipal_estimates(self, read):
        table = read(
            "ESTIMATIVAS DA POPULAÇÃO EM 1º DE JULHO DE 2021\n"
            "UF;COD. UF;COD. MUNIC;NOME DO MUNICÍPIO;POPULAÇÃO ESTIMADA\n"
            "RO;11;15;Alta Floresta;22516\nRO;11;205;Porto Velho;548.952(1)\n\nFonte: IBGE\n"
        )
        assert rows(table, "region year population") == [("1100015", 2021, 22_516), ("1100205", 2021, 548_952)]


class TestKorea:
    def test_deaths_beside_rates_with_the_cause_first(self, read):
        table = read(
            "사망원인별,시군구별,성별,2021,2021,2022,2022\n"
            "사망원인별,시군구별,성별,사망자수 (명),사망률 (십만명당),사망자수 (명),사망률 (십만명당)\n"
            "위암,전국,남자,9,2.5,5,1.5\n위암,종로구,남자,4,2.5,-,-\n위암,용산구,남자,5,2.5,5,3.1\n",
            saved_as="cp949",
        )
        assert rows(table.query("year == 2022"), "region sex cases") == [("용산구", "male", 5), ("종로구", "male", 0)]

    def test_items_in_a_column(self, read):
        text = (
            "사망원인별,시군구별,항목,단위,2022 년\n"
            "위암,종로구,사망자수[명],명,4\n위암,종로구,사망률[십만명당],십만명당,2.5\n"
        )
        with pytest.raises(ra.InputError, match="several kinds") as refusal:
            read(text)
        assert rows(read(text, **refusal.value.choices[0]), "region year cases") == [("종로구", 2022, 4)]

    def test_two_columns_of_areas(self, read):
        areas = [
            ("전국", "소계", 36),
            ("서울특별시", "소계", 12),
            ("서울특별시", "중구", 5),
            ("서울특별시", "종로구", 7),
        ]
        areas += [
            ("부산광역시", "소계", 14),
            ("부산광역시", "중구", 6),
            ("부산광역시", "서구", 8),
            ("세종특별자치시", "소계", 10),
        ]
        header = "행정구역별(1),행정구역별(2),2022\n행정구역별(1),행정구역별(2),총인구수 (명)\n"
        table = read(header + "".join(f"{first},{second},{people}\n" for first, second, people in areas))
        assert rows(table, "region population") == [
            ("부산광역시 서구", 8),
            ("부산광역시 중구", 6),
            ("서울특별시 종로구", 7),
            ("서울특별시 중구", 5),
            ("세종특별자치시", 10),
        ]


class TestUnitedKingdom:
    def test_areas_that_hold_others(self, read):
        table = read(
            "Population estimates, mid-2019\nCode,Name,All ages,0,1,2+\nE92000001,ENGLAND,60,10,20,30\n"
            "E10000016,Kent,18,3,6,9\nE07000105,Ashford,6,1,2,3\nE07000106,Canterbury,12,2,4,6\n"
        )
        assert table.groupby(["region", "year"])["population"].sum().to_dict() == {
            ("E07000105", 2019): 6,
            ("E07000106", 2019): 12,
        }

    def test_nomis_with_a_block_for_each_sex(self, read):
        block = (
            '"Population estimates - local authority based by five year age band"\n'
            '"ONS Crown Copyright Reserved [from Nomis on 1 May 2021]"\n"Date       :","2020"\n"Sex        :","{}"\n\n'
            '"local authority: district / unitary","mnemonic","All Ages","Age 0 - 4","Aged 5+"\n\n'
            '"Darlington","E06000005",{},{},{}\n"Hartlepool","E06000001",3,1,2\n\n"","Figures may not sum."\n\n'
        )
        table = read(block.format("Male", 30, 10, 20) + block.format("Female", 70, 30, 40))
        assert table["population"].sum() == 106
        assert rows(table.query("region == 'E06000005' and age == '5+'"), "sex year population") == [
            ("female", 2020, 40),
            ("male", 2020, 20),
        ]

    def test_a_county_beside_the_districts_of_others_stays(self, read):
        table = read("code,cases,population\nE10000016,50,1000\nE07000008,7,200\nE06000003,5,200\n")
        assert table["cases"].tolist() == [50, 7, 5]

    def test_points_between_thousands_are_not_read_as_decimals(self, read):
        with pytest.raises(ra.InputError, match="decimal or thousands"):
            read("code;population\nE06000001;93.663\nE06000002;140.980\nE06000003;137.150\n")

    def test_the_api_of_nomis(self, read):
        table = read(
            "DATE_NAME,GEOGRAPHY_NAME,GEOGRAPHY_CODE,GENDER_NAME,C_AGE_NAME,MEASURES_NAME,OBS_VALUE,OBS_STATUS_NAME\n"
            "2020,Trafford,E08000009,Male,Age 0,Value,1300,Normal\n"
            "2020,Trafford,E08000009,Male,Aged 1+,Value,9,Normal\n",
            values="population",
        )
        assert rows(table, "region age population") == [("E08000009", "0-0", 1300), ("E08000009", "1+", 9)]


LOOKALIKES = {
    "notes beside a coded name": "Area,Area Code,Deaths,Notes\nNorth,A1,1,\nSouth,A2,2,new\nWest,A3,3,\n",
    "GSS codes of larger areas": "code,district,cases\nA1,E06000001,1\nA2,E06000001,2\nA3,E06000002,3\n",
    "the Census Bureau's columns": "code,SUMLEV,STATE,deaths,population\nA1,50,1,1,9\nA2,50,1,2,9\nA3,50,2,3,9\n",
    "a German office as the source": "region;cases;expected\nA1;1;2\nA2;2;2\nA3;3;2\n© Statistisches Bundesamt\n",
    "sites beside the areas' codes": "Code,Site,Sex,0-4,5-9,10-14,15-19,20+\n"
    + "".join(f"A{n},Lung,Male,{n},0,0,0,0\n" for n in (1, 2, 3)),
    "Eurostat's columns": "code,cases,geo,TIME_PERIOD,OBS_VALUE\nA1,1,BE,2020,5\nA2,2,BE,2020,5\nA3,3,FR,2020,6\n",
    "covariates in other languages": "code,cases,alter,tid\nA1,1,430.5,a\nA2,2,45.1,b\nA3,3,41.0,b\n",
    "a town named Alle": "code,name,cases\nA1,Alle,1\nA2,Boncourt,2\nA3,Bure,3\n",
    "Germany among countries": "code,name,cases\nA1,Belgien,1\nA2,Deutschland,2\nA3,Polen,3\n",
}


@pytest.mark.parametrize("text", LOOKALIKES.values(), ids=LOOKALIKES)
def test_a_tidy_file_with_a_publishers_signs_is_read_as_it_stands(read, text):
    table = read(text, values="cases")
    assert table.groupby("region")["cases"].sum().to_dict() == {"A1": 1, "A2": 2, "A3": 3}


def test_municipality_in_english_is_no_sign_of_tabnet(read):
    table = read("Municipality,cases\n100001 Ash,1\n100002 Elm,2\nTotal,3\n")
    assert table["cases"].tolist() == [1, 2]
    assert "absent" not in table.attrs
