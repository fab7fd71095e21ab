"""Known headers in English, Portuguese and Spanish."""

import re

from arbowatch import tables
from arbowatch.snapshot import OUTCOME_COLUMNS

# For each role, its headers from the most to the least preferred. See `headers.spellings`.
_HEADERS = {
    "area": """area, area id, area code, geocode, geocodigo, location id, location code,
        org unit id, org unit, organisation unit, pcode, codigo area, location,
        reporting area""",
    "parent": "parent code, parent id",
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
        epidemiological year, mmwr year, current mmwr year, morbidity year, anio min""",
    "week": """week, epi week, epidemiological week, iso week, week number, year week, wk, ew,
        week of year, semana, semana epidemiologica, semana epi, sem epi, se, sem, ano semana,
        numero semana, semana iso, mmwr week, morbidity week, semanas epidemiologicas, sepi,
        sepi min""",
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
        classificacao final, clasificacion, clasificacion final, case status, case type,
        estado caso, estatus caso, tipo caso, situacao caso, condicion caso, tipo dx""",
    "population": """population, pop, populacao, poblacion, habitantes, inhabitants,
        populacao residente, populacao estimada, poblacion total, total population,
        population x 1000, population thousands, population in thousands, poblacion x 1000,
        poblacion en miles""",
    "temp_min": """temp min, tmin, min temp, min temperature, minimum temperature, temperature min,
        temperatura minima, temperatura min, temp minima, temperature 2m min, t2m min, tasmin""",
    "temp_mean": """temp mean, tmean, tavg, tmed, mean temp, mean temperature, temperature mean,
        average temperature, avg temp, temperatura media, temperatura promedio, temp media,
        temp med, temperature 2m mean, t2m, temperature, temperatura, temp""",
    "temp_max": """temp max, tmax, max temp, max temperature, maximum temperature, temperature max,
        temperatura maxima, temperatura max, temp maxima, temperature 2m max, t2m max, tasmax""",
    "humidity_mean": """humidity mean, mean humidity, relative humidity, mean relative humidity,
        relative humidity 2m mean, rh2m, rh, rh daily mean,
        humidity, umidade, umidade media, umidade relativa,
        umid med, humedad, humedad media, humedad relativa""",
    "humidity_min": "humidity min, min humidity, umidade minima, umid min, humedad minima",
    "humidity_max": "humidity max, max humidity, umidade maxima, umid max, humedad maxima",
    "precipitation": """precipitation, precipitation sum, total precipitation, rainfall, rain,
        precip tot, precip, prcp, prectotcorr, precipitacao, precipitacao total, chuva,
        precipitacion, lluvia, rain sum""",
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
MEASURES = ("population", *OUTCOME_COLUMNS, *tables.SOURCE_COLUMNS, *WEATHER)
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

PROVINCES = "provincia|province|prov"
STATES = (
    "departamento|department|depto|dpto|dep|estado|state|statefp|entidad|ent|edo|adm1|adm 1"
    "|governorate|prefecture|provinsi|jurisdiction"
)
LOCALITIES = "local|lugar|localidade|localidad|place|bairro|barrio|barangay|village|colonia"
# Kinds of place, from the finest to the coarsest. Localities are finer than all, but too fine to
# watch, so they are the areas only of a file that names nothing else.
PLACES = (
    "area|location|unit|adm[45]",
    "mun|muni|munic|municip|municipio|municipios|municipality|mpio|cidade|ciudad|city|comuna|canton"
    "|town|adm3|adm 3",
    "distrito|district|dist|adm2|adm 2|county|countyfp|regency|kabupaten",
    "microrregiao|microregion",
    PROVINCES,
    STATES,
    "regiao|region|regional|division",
    LOCALITIES,
    "pais|country|adm0|adm 0",
)
CODE_WORDS = re.compile(
    r"\b(id|cod|code|codigo|cd|co|cve|clave|geocod\w*|pcode|gid|fid|fips|objectid)\b"
)
PLACE_EXTRAS = re.compile(
    r"nome|nombre|name|nm|nom|no|r|res|resi|resid\w*|notif\w*|federativa|indec|inegi|dane"
)
COUNT_WORDS = re.compile(
    r"\b(cases?|casos|counts?|total|notificac\w+|notificados|notifications|confirm\w+|prova\w+"
    r"|probables?|suspe\w+|sospe\w+|qtde?|quantidade|cantidad|conteo|contagem|freq\w*|frecuencia"
    r"|valor|value)\b|^n$"
)
NOT_COUNTS = re.compile(
    r"incid|\brate\b|taxa|tasa|\bper\b|\bpor\b|100|death|obito|muert|killed|letal|fatal|percent"
    r"|defunc|fallec|hospit|intern|grave|severe|descart|discard|\bpop|pobla|precip|rain|\bid\b"
    r"|chuva|lluvia|\bdat[ae]\b|fecha|\btipo\b|\btype\b|\bcase (number|no|status|def)|defin|clas"
    r"|criteri|previous|anterior|\bflag\b"
)
CUMULATIVE = re.compile(
    r"\w*(acum|accum|cumul)\w*|\bcum\b|\bytd\b|(year )?to date|running total|a la fecha"
)
# Figures derived from the cases would leak the target into the covariates.
FROM_CASES = re.compile(
    r"acum|accum|cumul|\bcum\b|\bytd\b|incid|\brate\b|taxa|tasa|death|obito|muert|morte|defunc"
    r"|fallec|killed|\bdead\b|hospit|internac|admi(ss|tt)|grave|severe|alarm|warning|descart"
    r"|discard|\binc\b|\b(cfr|rt|r0|ir)\b|fatal|letal|lethal|mortal|morbid|preval|attack|ataque"
    r"|\b(per|por|x) ?(100|mil)|100 ?k|\bconf\b|recover|recuper|import(ed|ad)|auto[ck]|endemi"
    r"|threshold|limiar|umbral|outbreak|brote|surto|\balert|affected|\b(dhf|dss|fhd)\b"
)
STATUS_WORDS = re.compile(r"\b(e?status|class?if\w*|classi)\b")
DISEASE_WORDS = re.compile(r"\b(dengue|zika|chikungunya|malaria|oropouche|leptospirosis|typhoid)\b")
NEGATIVE = re.compile(r"neg|negativ[eoa]|non reactive|nao reagente|no reactivo|not detected")
# Columns that split a count into parts, which may be added up.
STRATA = re.compile(r"\b(age|idade|edad|etari[oa]|sex|sexo|gender|genero|raca|race|etnia)\b")
# Labels that suggest a subtotal, where the counts bear it out.
AGGREGATE_WORDS = re.compile(
    r"\b((sub|macro|meso|micro)?r?regi(on|ao|onal|oes)|national|nacional|nationwide|country|pais"
    r"|overall|geral|general|statewide|estadual|estatal|americas)\b"
)
WHOLE_COUNTRY = re.compile(
    r"national|nacional|nationwide|overall|(whole |entire )?country|(todo (el|o) )?pais"
    r"|all (areas|districts|provinces|regions|states|counties|municipalities)"
)
# The values of a column that gives each row's administrative level.
LEVELS = re.compile(
    r"nation(al)?|nacional|country|pais|regi(on|ao)(al)?|provinc(e|ia|ial)|state|estado|district"
    r"|distrito|departa?ment(o|al)?|munic(ipality|ipio|ipal)|county|(adm|admin) ?[0-4]"
)
PERSONAL = re.compile(
    r"\b(age|idade|edad|sex|sexo|gender|genero|patient|paciente|birth\w*|nasc\w*|nacim\w*|dob"
    r"|address|endereco|direccion|phone|telefone|telefono|celular|cpf|cns|dni|cedula|mae|cep|etaria|etario)\b"
)
NOT_COVARIATES = re.compile(
    r"^(unnamed.*|index|[xy]|v1|column ?\d*|row|index level \d|n|no|sort order|)$"
    r"|.*\b(coord\w*|centroid\w*|utm|easting|northing|lat|lon|lng|latitude?|longitude?)\b"
)
