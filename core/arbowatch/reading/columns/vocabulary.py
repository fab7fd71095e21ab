"""Known headers in English, Portuguese and Spanish, and the international layouts."""

import re

from arbowatch import tables
from arbowatch.reading.layout import Layout

# For each role, its headers from the most to the least preferred. See `headers.spellings`.
_HEADERS = {
    "area": """area, area id, area code, geocode, geocodigo, location id, location code,
        org unit id, org unit, organisation unit, pcode, codigo area, location""",
    "name": "name, area name, location name, nome, nombre",
    "region": """region, regiao, health region, regiao de saude, regional, region de salud,
        region sanitaria""",
    "onset": """onset, onset date, date of onset, symptom onset, symptom onset date, onset week,
        date onset, data inicio sintomas, data primeiros sintomas, data sintomas, inicio sintomas,
        fecha inicio sintomas, fecha sintomas, fecha inicio fiebre, primeiros sintomas""",
    "period_start": """period start, week start, week starting, week start date, start date,
        week beginning, month start, start, data inicio, data inicial, inicio semana, inicio,
        data inicio semana, semana inicio, inicio periodo, fecha inicio, fecha inicio semana""",
    "date": "date, data, fecha, period, periodo, time period, time, datetime, dt, week date",
    "period_end": """period end, week end, week ending, week ending date, week end date, end date,
        data fim, data final, fim semana, fecha fin, fin semana, fecha fin semana""",
    "notified": """notified, notification date, date of notification, report date, date reported,
        date of report, report week, data notificacao, fecha notificacion, fecha reporte""",
    "entered": """entered, entry date, date entered, data digitacao, fecha digitacion,
        fecha registro""",
    "reported_as_of": "reported as of, as of, download date",
    "year": """year, ano, anio, anho, yr, epi year, iso year, ano epidemiologico, ano epi,
        epidemiological year""",
    "week": """week, epi week, epidemiological week, iso week, week number, year week, wk, ew,
        week of year, semana, semana epidemiologica, semana epi, sem epi, se, sem, ano semana,
        numero semana, semana iso""",
    "month": "month, mes, year month, ano mes, mes ano, mo, mon",
    "day": "day, dia, dy",
    "day_of_year": "day of year, doy",
    "cases": """cases, casos, case count, number of cases, n cases, num cases, disease cases,
        numero casos, n casos, no casos, num casos, nro casos, qtd casos, quantidade casos,
        cantidad casos""",
    "deaths": """deaths, death, number of deaths, total deaths, dengue deaths, died, obitos, obito,
        mortes, numero obitos, obitos confirmados, muertes, defunciones, defuncion, fallecidos,
        fallecido""",
    "severe_cases": """severe cases, severe, severe dengue, severe dengue cases, casos graves,
        graves, dengue grave, casos dengue grave, dengue severo""",
    "disease": "disease, doenca, agravo, enfermedad, evento, arbovirose, cid10, cie10, icd10",
    "status": """status, classification, case classification, final classification, classificacao,
        classificacao final, clasificacion, clasificacion final""",
    "population": """population, pop, populacao, poblacion, habitantes, inhabitants,
        populacao residente, populacao estimada, poblacion total, total population""",
    "temp_min": """temp min, tmin, min temp, min temperature, minimum temperature, temperature min,
        temperatura minima, temperatura min, temp minima, temperature 2m min, t2m min, tasmin""",
    "temp_mean": """temp mean, tmean, tavg, tmed, mean temp, mean temperature, temperature mean,
        average temperature, avg temp, temperatura media, temperatura promedio, temp media,
        temp med, temperature 2m mean, t2m, temperature, temperatura, temp""",
    "temp_max": """temp max, tmax, max temp, max temperature, maximum temperature, temperature max,
        temperatura maxima, temperatura max, temp maxima, temperature 2m max, t2m max, tasmax""",
    "humidity_mean": """humidity mean, mean humidity, relative humidity, mean relative humidity,
        relative humidity 2m mean, rh2m, rh, humidity, umidade, umidade media, umidade relativa,
        umid med, humedad, humedad media, humedad relativa""",
    "humidity_min": "humidity min, min humidity, umidade minima, umid min, humedad minima",
    "humidity_max": "humidity max, max humidity, umidade maxima, umid max, humedad maxima",
    "precipitation": """precipitation, precipitation sum, total precipitation, rainfall, rain,
        precip tot, precip, prcp, prectotcorr, precipitacao, precipitacao total, chuva,
        precipitacion, lluvia""",
    "latitude": "latitude, lat, latitud",
    "longitude": "longitude, lon, long, lng, longitud",
    "issued": "issued, issue date, init date, initialisation, emissao, emision",
    "member": "member, ensemble member, membro, miembro",
}
HEADERS = {
    role: tuple(header.strip() for header in text.split(",")) for role, text in _HEADERS.items()
} | {role: (role,) for role in tables.SOURCE_COLUMNS}

# The first of these that a file has dates its rows.
TIME_ROLES = (
    "onset", "period_start", "date", "period_end", "day", "day_of_year", "week", "month",
    "notified",
)  # fmt: skip
WEATHER = (*tables.WEATHER, "humidity_min", "humidity_max")
MEASURES = ("population", *tables.OUTCOME_COLUMNS, *tables.SOURCE_COLUMNS, *WEATHER)
# Longer headers that are known by how they begin, such as "Semana epidem. notificação".
BEGINNINGS = {
    "week": re.compile(r"(semana|sem epi\w*|(epi\w* )?week)( (?!\d+$|\d+ \d).*)?"),
    "month": re.compile(r"(mes|month) [^\d].*|mes 1o? .*"),
    "year": re.compile(
        r"(nu )?(ano|year)( (de|da|do|of))?( (notif|epid|1|prim|inic|onset|rep).*)?"
    ),
    "onset": re.compile(r"(data|dt|fecha|date)\b.*\b(sintomas?|symptoms?|onset)\b.*"),
    "notified": re.compile(r"(data|dt|fecha|date)\b.*\bnotif\w*"),
}

STATES = "departamento|department|depto|dpto|dep|estado|state|entidad|adm1|adm 1"
# Kinds of place, from the finest to the coarsest.
PLACES = (
    "area|location|unit",
    "mun|muni|munic|municip|municipio|municipios|municipality|cidade|ciudad|city|comuna|canton|town",
    "distrito|district|dist|adm2|adm 2|county",
    "microrregiao|microregion",
    "provincia|province|prov",
    STATES,
    "regiao|region|regional",
    "local|lugar|localidade|localidad|place|bairro|barrio",
    "pais|country|adm0|adm 0",
)
CODE_WORDS = re.compile(r"\b(id|cod|code|codigo|cd|co|cve|geocod\w*|pcode|gid|fid|objectid)\b")
PLACE_EXTRAS = re.compile(r"nome|nombre|name|nm|nom|no|res|resi|resid\w*|notif\w*")
COUNT_WORDS = re.compile(
    r"\b(cases?|casos|counts?|total|notificac\w+|notificados|notifications|confirm\w+|prova\w+"
    r"|probables?|suspe\w+|sospe\w+|qtde?|quantidade|cantidad|conteo|contagem|freq\w*|frecuencia"
    r"|valor|value)\b|^n$"
)
NOT_COUNTS = re.compile(
    r"acum|accum|cumul|\bcum\b|ytd|incid|\brate\b|taxa|tasa|\bper\b|\bpor\b|100|death|obito|muert"
    r"|defunc|fallec|hospit|intern|grave|severe|descart|discard|\bpop|pobla|precip|rain|\bid\b"
    r"|\bdat[ae]\b|fecha|\btipo\b|\btype\b|\bcase (number|no|status|def)|defin|clas|criteri"
)
# Figures derived from the cases would leak the target into the covariates.
FROM_CASES = re.compile(
    r"acum|accum|cumul|incid|\brate\b|taxa|tasa|death|obito|muert|defunc|fallec|hospit|grave"
    r"|severe|descart|discard|\binc\b"
)
PERSONAL = re.compile(
    r"\b(age|idade|edad|sex|sexo|gender|genero|patient|paciente|birth\w*|nasc\w*|nacim\w*|dob"
    r"|address|endereco|direccion|phone|telefone|telefono|celular|cpf|cns|dni|cedula|mae|cep|etaria|etario)\b"
)
NOT_COVARIATES = re.compile(r"^(unnamed.*|index|x|v1|column ?\d*|row|index level \d|n|no|)$")

PLAIN = Layout(name="table")
AREAS_ACROSS = Layout(name="areas-across")
CHAP = Layout(
    name="chap",
    signature=("time_period", "location", "disease_cases"),
    columns={"area": ("location",), "date": ("time_period",), "cases": ("disease_cases",)},
    weeks="after-iso",
)
OPENDENGUE = Layout(
    name="opendengue",
    signature=("adm_0_name", "calendar_start_date", "dengue_total"),
    columns={
        "area": ("IBGE_code", "adm_2_name", "adm_1_name", "adm_0_name"),
        "period_start": ("calendar_start_date",),
        "period_end": ("calendar_end_date",),
        "cases": ("dengue_total",),
    },
    only_these=True,
    exclude={"T_res": ("year", "totals of a whole year")},
    one_of=("adm_0_name", "T_res", "S_res"),
    credit="OpenDengue",
)
LAYOUTS = (CHAP, OPENDENGUE, PLAIN, AREAS_ACROSS)
