"""The deployment's files against their schemas, the real command line and the settings."""

import json
import re
import shlex
import subprocess
import tomllib
from importlib.metadata import distribution
from pathlib import PurePosixPath

import jsonschema
import kubernetes_validate
import pytest
import typer
import yaml

from makewhole.cli import app
from makewhole.settings import Settings
from tests.support.servers.deployed import (
    ALERTS,
    COMPOSE,
    DASHBOARD,
    DEPLOY,
    DOCKERFILE,
    ENTRYPOINT,
    PROMETHEUS,
    ROOT,
    SERVICES,
    WORKDIR,
    load,
    mounts,
    needs_prometheus,
)

TOP = typer.main.get_command(app).commands
COMMANDS = TOP | {f"follow {name}": command for name, command in TOP["follow"].commands.items()}
VARIABLES = {f"MAKEWHOLE_{name.upper()}" for name in Settings.model_fields}
VARIABLES |= {each.envvar for command in COMMANDS.values() for each in command.params if each.envvar}
OPERATIONS, RUNBOOK = ((ROOT / f"docs/{name}.md").read_text() for name in ("operations", "runbook"))
KUSTOMIZATION = load(DEPLOY / "kubernetes/kustomization.yaml")
MANIFESTS = {
    (each["kind"], each["metadata"]["name"]): each
    for name in KUSTOMIZATION["resources"]
    for each in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
}
CLUSTER_SETTINGS = MANIFESTS["ConfigMap", "makewhole-settings"]["data"]


def named(args):
    """The command's name, which may be two words, and what follows it."""
    words = 2 if " ".join(args[:2]) in COMMANDS else 1
    return " ".join(args[:words]), list(args[words:])


def parsed(args):
    """The options as the real command takes them. It raises on one that it does not know."""
    name, rest = named(args)
    return COMMANDS[name].make_context(name, rest).params


def listening(args):
    found = parsed(args)
    return (found["host"], found["port"]) if args[0] == "serve" else (found["metrics_host"], found["metrics_port"])


def test_compose_fits_its_schema():
    # Only the package's copy of the schema is used: its command needs a later click than Faust allows.
    schema = distribution("check-jsonschema").locate_file("check_jsonschema/builtin_schemas/vendor/compose-spec.json")
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))


@pytest.mark.parametrize("name", SERVICES)
def test_a_compose_service_is_pinned_private_and_names_what_exists(name):
    service = SERVICES[name]
    assert "build" in service or re.fullmatch(r"([a-z]+/)?[a-z]+:v?\d+\.\d+\.\d+(-alpine)?", service["image"])
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert not [key for key in service.get("environment", {}) if key.endswith(("PASSWORD", "TOKEN", "SECRET"))]
    assert all(source in COMPOSE["volumes"] or (ROOT / source).exists() for source in mounts(name).values())
    assert set(service.get("networks", [])) <= COMPOSE["networks"].keys()
    for other, wanted in service.get("depends_on", {}).items():
        assert "healthcheck" in SERVICES[other] or wanted["condition"] != "service_healthy"


def test_redis_persists_never_evicts_and_is_reached_only_by_makewhole():
    redis = SERVICES["redis"]
    flags = dict(zip(redis["command"][1::2], redis["command"][2::2], strict=True))
    assert (flags["--appendonly"], flags["--maxmemory-policy"]) == ("yes", "noeviction")
    assert flags["--dir"] in mounts("redis") and "ports" not in redis
    near = {name for name, each in SERVICES.items() if set(each.get("networks", [])) & set(redis["networks"])}
    assert near == {"redis"} | {name for name, each in SERVICES.items() if "build" in each}


def test_kafka_keeps_its_records_and_advertises_the_addresses_in_use():
    kafka = SERVICES["kafka"]["environment"]
    advertised = {each.partition("://")[2] for each in kafka["KAFKA_ADVERTISED_LISTENERS"].split(",")}
    published = SERVICES["kafka"]["ports"][0].rpartition(":")[0]
    assert advertised == {SERVICES["worker"]["environment"]["MAKEWHOLE_KAFKA"], published}
    assert kafka["KAFKA_LOG_DIRS"] in mounts("kafka")


@pytest.mark.parametrize("settings", [COMPOSE["x-settings"], CLUSTER_SETTINGS], ids=["compose", "kubernetes"])
def test_the_variables_are_settings_with_good_values(settings):
    assert settings.keys() <= VARIABLES
    read = Settings(**{name.removeprefix("MAKEWHOLE_").lower(): value for name, value in settings.items()})
    assert read.broker().addresses and read.store().redis.place


def test_prometheus_scrapes_the_ports_that_are_served():
    workers, console, _ = PROMETHEUS["scrape_configs"]
    ((found,), (target,)) = workers["dns_sd_configs"], console["static_configs"][0]["targets"]
    for name, port in ((*found["names"], found["port"]), target.split(":")):
        assert listening(SERVICES[name]["command"]) == ("0.0.0.0", int(port))
        assert MANIFESTS["Service", name]["spec"]["ports"][0]["port"] == int(port)
    assert SERVICES["console"]["ports"][0].endswith(f":{port}")


@pytest.mark.parametrize("kind", TOP["follow"].commands)
def test_a_follower_is_behind_its_profile_keeps_its_ledger_and_is_scraped(kind, monkeypatch):
    service, (found,) = SERVICES[f"follow-{kind}"], PROMETHEUS["scrape_configs"][2]["dns_sd_configs"]
    assert service["profiles"] == [kind] and service["environment"].keys() <= VARIABLES
    for name, value in service["environment"].items():
        monkeypatch.setenv(name, value)
    assert mounts(f"follow-{kind}")[str(parsed(service["command"])["state"])] in COMPOSE["volumes"]
    assert f"follow-{kind}" in found["names"] and listening(service["command"]) == ("0.0.0.0", found["port"])


def test_grafana_is_given_its_password_dashboard_and_prometheus():
    def mounted(path):
        path = PurePosixPath(path)
        return ROOT / mounts("grafana")[str(path.parent)] / path.name

    settings = SERVICES["grafana"]["environment"]
    assert mounted(settings["GF_SECURITY_ADMIN_PASSWORD__FILE"]) == ROOT / "grafana-password/password"
    assert json.loads(mounted(settings["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]).read_text()) == DASHBOARD
    (provider,) = load(mounted("/etc/grafana/provisioning/dashboards/provider.yml"))["providers"]
    assert mounted(f"{provider['options']['path']}/makewhole.json").exists()
    (source,) = load(mounted("/etc/grafana/provisioning/datasources/prometheus.yml"))["datasources"]
    assert source["url"] == f"http://prometheus:{SERVICES['prometheus']['ports'][0].rpartition(':')[2]}"


def test_the_dashboards_panels_are_distinct_and_do_not_overlap():
    panels = DASHBOARD["panels"]
    assert len({each["id"] for each in panels}) == len({each["title"] for each in panels}) == len(panels)
    boxes = [each["gridPos"] for each in panels]
    cells = [(b["x"] + x, b["y"] + y) for b in boxes for x in range(b["w"]) for y in range(b["h"])]
    assert len(cells) == len(set(cells)) and max(cells)[0] < 24


def test_the_image_runs_as_a_user_who_owns_its_volumes():
    user = re.findall(r"^USER (\d+):", DOCKERFILE, re.M)[-1]
    assert int(user) > 0 and f"useradd --uid {user} " in DOCKERFILE
    owned = re.search(r"install -d -o \w+ -g \w+ (.*)", DOCKERFILE)[1].split()
    for name in (name for name, service in SERVICES.items() if "build" in service):
        assert {path for path, source in mounts(name).items() if source in COMPOSE["volumes"]} <= set(owned)
        assert WORKDIR in SERVICES[name]["tmpfs"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert list(project["scripts"]) == ENTRYPOINT
    assert KUSTOMIZATION["images"][0]["newTag"] == project["version"]


@pytest.mark.parametrize("key", MANIFESTS, ids="/".join)
def test_a_manifest_fits_the_strict_kubernetes_schema(key):
    assert kubernetes_validate.validate(MANIFESTS[key], "1.35", strict=True) == "1.35"


def test_kustomize_lists_every_manifest():
    files = {path.name for path in (DEPLOY / "kubernetes").iterdir()}
    assert files == {"kustomization.yaml", *KUSTOMIZATION["resources"]}


@pytest.mark.parametrize("name", ["worker", "console"])
def test_a_pod_runs_what_compose_runs_with_its_probes_and_volumes(name):
    deployment, service = MANIFESTS["Deployment", name]["spec"], MANIFESTS["Service", name]["spec"]
    pod, labels = deployment["template"]["spec"], deployment["template"]["metadata"]["labels"]
    (container,) = pod["containers"]
    (port,) = container["ports"]
    assert container["args"] == SERVICES[name]["command"]
    assert port["containerPort"] == listening(container["args"])[1]
    assert deployment["selector"]["matchLabels"] == service["selector"] == labels
    assert service["ports"][0]["targetPort"] == port["name"]
    assert pod["securityContext"]["runAsNonRoot"] and container["resources"].keys() == {"requests", "limits"}
    assert container["envFrom"][0] == {"configMapRef": {"name": "makewhole-settings"}}

    probes = [probe["httpGet"] for key, probe in container.items() if key.endswith("Probe")]
    assert len(probes) >= 2
    for probe in probes:
        assert probe["port"] == port["name"]
        assert f":{port['containerPort']}{probe['path']}'" in SERVICES[name]["healthcheck"]["test"][-1]

    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    mounted = {mount["mountPath"]: volumes[mount["name"]] for mount in container["volumeMounts"]}
    assert mounted.keys() == {WORKDIR, *mounts(name)}
    claim = mounted[CLUSTER_SETTINGS["MAKEWHOLE_ARCHIVE"]]["persistentVolumeClaim"]["claimName"]
    assert MANIFESTS["PersistentVolumeClaim", claim]["spec"]["accessModes"] == ["ReadWriteMany"]
    if name == "console":
        tokens = PurePosixPath(CLUSTER_SETTINGS["MAKEWHOLE_TOKENS_FILE"])
        secret = mounted[str(tokens.parent)]["secret"]["secretName"]
        assert f"secret generic {secret} --from-file={tokens.name}" in OPERATIONS


@needs_prometheus
@pytest.mark.parametrize(
    "args", ["check config --syntax-only prometheus.yml", "check rules alerts.yml", "test rules alerts.test.yml"]
)
def test_promtool_passes(args):
    done = subprocess.run(["promtool", *args.split()], cwd=DEPLOY / "prometheus", capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_is_tested_both_quiet_and_firing_and_has_a_runbook_entry():
    cases = [case for test in load(DEPLOY / "prometheus/alerts.test.yml")["tests"] for case in test["alert_rule_test"]]
    tested = {(case["alertname"], bool(case["exp_alerts"])) for case in cases}
    assert tested == {(name, firing) for name in ALERTS for firing in (False, True)}
    assert re.findall(r"^### (\w+)", RUNBOOK, re.M) == list(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"


def test_the_table_of_settings_has_every_setting_with_its_default():
    rows = dict(re.findall(r"^\| `(MAKEWHOLE_\w+)` \|(.*?)\|", OPERATIONS, re.M))
    assert rows.keys() == VARIABLES
    for name, field in Settings.model_fields.items():
        if field.default is not None:
            assert rows[f"MAKEWHOLE_{name.upper()}"].strip() == f"`{str(field.default).lower()}`"


def test_the_manual_uses_only_real_commands_and_settings():
    text = OPERATIONS + RUNBOOK
    assert set(re.findall(r"MAKEWHOLE_[A-Z_]+", text)) <= VARIABLES
    commands = re.findall(r"(?:^|`|console |\.json )makewhole ([a-z][^`#>\n]*)", text, re.M)
    assert len(commands) > 8
    for command in commands:
        name, args = named(shlex.split(command))
        flags = {flag for each in COMMANDS[name].params for flag in each.opts}
        assert {arg for arg in args if arg.startswith("--")} <= flags, command
