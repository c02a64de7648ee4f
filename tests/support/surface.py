"""All that a program can rely on, one line a fact, whatever the schemas are called."""

import re
import typing

import typer

_REQUIRED = " is required"
_TYPE_IN_A_REPLY = re.compile(r" gives:.* :\w+$")


def surface(openapi, commands, settings, recipes):
    """Of an OpenAPI document, a Typer app, the settings' class and the models by name."""
    lines = {
        *_routes(openapi),
        *_command("bankfull", typer.main.get_command(commands)),
        *(f"setting BANKFULL_{name.upper()}" for name in settings.model_fields),
        *(f"model {name}" for name in recipes),
        *(f"model {name} {option}" for name in recipes for option in dict(recipes[name])),
    }
    return sorted(lines)


def breaks(released, present):
    """What is lost, and what a caller of the release must now give, or may newly be given."""
    released, present = set(released), set(present)
    lost = {line for line in released - present if not line.endswith(_REQUIRED)}
    demanded = {line for line in present - released if line.endswith(_REQUIRED)}
    widened = {line for line in present - released if _TYPE_IN_A_REPLY.search(line)}
    on_old_calls = {line for line in demanded | widened if _parent(line) in released}
    return sorted(lost | on_old_calls)


def _parent(requirement):
    return requirement.removesuffix(_REQUIRED).rpartition(" ")[0]


def _routes(openapi):
    schemas = openapi["components"]["schemas"]
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield route
            for parameter in operation.get("parameters", []):
                place = f"{route} {parameter['in']}:{parameter['name']}"
                yield from _schema(place, parameter["schema"], schemas, is_input=True)
                if parameter.get("required"):
                    yield place + _REQUIRED
            body = operation.get("requestBody", {})
            yield from _content(f"{route} takes", body, schemas, is_input=True)
            for status, reply in operation["responses"].items():
                if status.startswith("2"):
                    yield from _content(f"{route} gives:{status}", reply, schemas, is_input=False)


def _content(place, message, schemas, is_input):
    yield place
    for media_type, content in message.get("content", {}).items():
        yield from _schema(f"{place} {media_type}", content.get("schema", {}), schemas, is_input)


def _schema(place, schema, schemas, is_input):
    yield place
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    for choice in schema.get("anyOf", []):
        yield from _schema(place, choice, schemas, is_input)
    if schema.get("type") not in (None, "object"):
        yield f"{place} :{schema['type']}"
    for value in schema.get("enum", []):
        yield f"{place} ={value}"
    if "items" in schema:
        yield from _schema(f"{place} []", schema["items"], schemas, is_input)
    for name, field in schema.get("properties", {}).items():
        yield from _schema(f"{place} {name}", field, schemas, is_input)
        if is_input and name in schema.get("required", []):
            yield f"{place} {name}{_REQUIRED}"


def _command(words, command):
    yield words
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            names = [f"argument:{arguments.index(parameter) + 1}"]
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
        choices = typing.get_args(parameter.type_descriptor.annotation)
        choices = [one for one in choices if isinstance(one, str)]
        for name in names:
            yield f"{words} {name}"
            yield from (f"{words} {name} ={one}" for one in choices)
            if parameter.required:
                yield f"{words} {name}{_REQUIRED}"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{words} {name}", subcommand)
