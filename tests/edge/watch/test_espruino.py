"""The watch's program may use only what Espruino has: ES5 without hoisting or labels."""

import esprima
import pytest

from wearsplit_edge.watch import source_code

SYNTAX = {
    *("Program", "BlockStatement", "ExpressionStatement", "EmptyStatement", "IfStatement"),
    *("ForStatement", "WhileStatement", "ReturnStatement", "ThrowStatement", "TryStatement"),
    *("CatchClause", "FunctionDeclaration", "FunctionExpression", "VariableDeclaration"),
    *("VariableDeclarator", "ArrayExpression", "ObjectExpression", "Property", "Identifier"),
    *("Literal", "CallExpression", "NewExpression", "MemberExpression", "UnaryExpression"),
    *("UpdateExpression", "BinaryExpression", "LogicalExpression", "AssignmentExpression"),
    "ConditionalExpression",
}
# Each of these is in Espruino's reference for the Bangle.js 2. Look a name up before adding it.
GLOBALS = {
    "Math": "ceil floor max min random round",
    "JSON": "parse stringify",
    "Object": "assign",
    "String": "fromCharCode",
    "E": "CRC32 clip getBattery kickWatchdog on stopEventPropagation toArrayBuffer toString",
    "Bangle": "buzz isCharging on prependListener setBacklight setLCDOverlay setLocked setOptions "
    "setPollInterval",
    "NRF": "getSecurityStatus on",
    "Bluetooth": "write",
    "BTN1": "read",
    "Graphics": "createArrayBuffer",
    "global": "GB wearsplit",
}
BARE = """ArrayBuffer DataView Error Uint16Array Uint8Array btoa clearInterval getTime parseInt
    require setInterval setTime setWatch undefined"""
METHODS = """charCodeAt indexOf substr filter forEach join map push shift slice some getFloat64
    getUint16 getUint32 setFloat64 setUint16 setUint32 setUint8 erasePage read readJSON write
    drawString fillRect setColor setFont setFontAlign wrapString"""


def nodes_in(node, *, into_functions=True):
    for name, value in node.items():
        is_a_name = name == "key" or (name == "property" and not node["computed"])
        for child in [] if is_a_name else value if isinstance(value, list) else [value]:
            if isinstance(child, dict) and "type" in child:
                yield child
                if into_functions or "Function" not in child["type"]:
                    yield from nodes_in(child, into_functions=into_functions)


def objections(code):
    nodes = list(nodes_in(esprima.parseScript(code, {"range": True}).toDict()))
    declared = {
        name.get("name")
        for node in nodes
        for name in (node.get("id"), node.get("param"), *node.get("params", ()))
        if name
    }
    own_methods = {node["key"].get("name") for node in nodes if node["type"] == "Property"}
    for node in nodes:
        if node["type"] not in SYNTAX or node.get("kind") not in (None, "var", "init"):
            yield node.get("kind") or node["type"]
        elif any(map(node.get, ("generator", "async", "regex", "shorthand", "method"))):
            yield f"a newer {node['type']}"
        elif node["type"] == "Identifier" and node["name"] not in {
            *declared,
            *GLOBALS,
            *BARE.split(),
        }:
            yield node["name"]
        elif node["type"] == "CallExpression" and (callee := node["callee"]).get("property"):
            known = GLOBALS.get(callee["object"].get("name"), " ".join([METHODS, *own_methods]))
            if callee["property"]["name"] not in known.split():
                yield callee["property"]["name"]
        elif "Function" in node["type"]:
            yield from hoisted_in(node["body"])


def hoisted_in(body):
    own = list(nodes_in(body, into_functions=False))
    starts = {n["id"]["name"]: n["range"] for n in own if n["type"] == "FunctionDeclaration"}
    for node in own:
        if node["type"] == "Identifier" and node["range"] < starts.get(node["name"], [0]):
            yield f"{node['name']} is hoisted"


def test_the_program_uses_nothing_that_espruino_lacks():
    assert list(objections(source_code.joined())) == []
    assert source_code.joined().isascii()


def test_every_file_is_installed_and_loses_only_its_comments():
    assert sorted(source_code.FILES) == sorted(path.stem for path in source_code.FOLDER.iterdir())
    whole = "".join((source_code.FOLDER / f"{name}.js").read_text() for name in source_code.FILES)
    original, installed = (
        [token.value for token in esprima.tokenize(code)] for code in (whole, source_code.joined())
    )
    assert installed[5:-5] == original


@pytest.mark.parametrize(
    "code",
    [
        "f(); function f() {}",
        "function f(a = 1) {}",
        "var [a] = [1];",
        "Math.max(...[1]);",
        "outer: while (1) {}",
        "new Map();",
        "function* f() {}",
        "Math.trunc(1);",
        "[].flat();",
        "let a;",
    ],
)
def test_what_espruino_lacks_is_refused(code):
    assert list(objections(f"(function () {{ {code} }})();"))
