// Estimates how many of Espruino's variables the program holds on to, by following the closures of
// its handlers. A name and a value take one each, and a string one more for every ten bytes.
const session = new (require("inspector").Session)();
session.connect();

function ask(method, parameters) {
  let answer;
  session.post(method, parameters, (_, result) => (answer = result));
  return answer;
}

function scopesOf(fn) {
  const properties = (objectId) => ask("Runtime.getProperties", { objectId, ownProperties: true });
  global.inspected = fn;
  const { internalProperties } = properties(ask("Runtime.evaluate", { expression: "inspected" }).result.objectId);
  const list = internalProperties.find((each) => each.name === "[[Scopes]]");
  const closures = (list ? properties(list.value.objectId).result : []).filter(
    (each) => each.value?.description?.startsWith("Closure"));
  return closures.map((each) => {
    ask("Runtime.callFunctionOn", {
      objectId: ask("Runtime.evaluate", { expression: "global" }).result.objectId,
      functionDeclaration: "function (scope) { this.inspected = scope.object; }",
      arguments: [{ objectId: each.value.objectId }],
    });
    return global.inspected;
  });
}

module.exports = function variablesHeldBy(handlers) {
  const seen = new Set();
  function count(value) {
    if (typeof value === "string") return 1 + Math.ceil(value.length / 10);
    if (Object(value) !== value) return 1;
    if (seen.has(value) || (typeof value === "function" && value instanceof Function)) return 0;
    seen.add(value);
    if (value.byteLength !== undefined) return value.buffer ? 2 + count(value.buffer) : 2 + Math.ceil(value.byteLength / 15);
    if (typeof value !== "function") return Object.values(value).reduce((sum, each) => sum + 1 + count(each), 1);
    // A function's text stays in flash, unless it asks for RAM.
    let sum = 4 + value.length + (/^[^{]*\{\s*"ram"/.test(value) ? count(String(value)) : 0);
    for (const scope of scopesOf(value)) {
      const names = Object.keys(scope).join();
      if (!seen.has(names)) sum += seen.add(names) && count({ ...scope });
    }
    return sum;
  }
  return count(handlers);
};
