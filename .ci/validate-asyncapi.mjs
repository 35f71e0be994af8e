// Fails if the AsyncAPI document is invalid, or an example does not fit its schema.
import { readFileSync } from "node:fs";
import { DiagnosticSeverity, Parser } from "@asyncapi/parser";
import Ajv from "ajv";

const path = process.argv[2];
const { document, diagnostics } = await new Parser().parse(readFileSync(path, "utf8"));
const problems = diagnostics
  .filter((each) => each.severity <= DiagnosticSeverity.Warning)
  .map((each) => `${each.path.join(".")}: ${each.message}`);

// The parser checks examples only in version 2 documents.
const ajv = new Ajv({ strict: false });
for (const [name, message] of Object.entries(document?.json().components.messages ?? {})) {
  for (const example of message.examples) {
    if (!ajv.validate(message.payload, example.payload)) {
      problems.push(`example of ${name}: ${ajv.errorsText()}`);
    }
  }
}

for (const problem of problems) console.error(`${path}: ${problem}`);
if (!document || problems.length) process.exit(1);
console.log(`${path} is valid AsyncAPI ${document.version()}`);
