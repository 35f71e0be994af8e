// An OPC UA client that shares no code with the gateway: node-opcua-client, from .ci/node_modules.
// Each line of input is a request, such as ["read", "ns=2;s=line.clock_s"], and gets one of output.
import { createRequire } from "node:module";
import { createInterface } from "node:readline";

const ua = createRequire(new URL("../../.ci/", import.meta.url))("node-opcua-client");
const attributeId = ua.AttributeIds.Value;
const shown = (data) => ({ value: data.value.value, status: data.statusCode.name });
let client, session, subscription, changes;

const requests = {
  async connect(url, login) {
    await client?.disconnect();
    client = ua.OPCUAClient.create({
      endpointMustExist: false,
      connectionStrategy: { maxRetry: 0 },
      securityMode: login ? "SignAndEncrypt" : "None",
      securityPolicy: login ? "Basic256Sha256" : "None",
    });
    await client.connect(url);
    session = await client.createSession(login && { type: ua.UserTokenType.UserName, ...login });
    [subscription, changes] = [undefined, []];
    return client.certificateFile;
  },
  read: async (nodeId) => shown(await session.read({ nodeId, attributeId })),
  async write(nodeId, dataType, value) {
    return (await session.write({ nodeId, attributeId, value: { value: { dataType, value } } })).name;
  },
  browse: async (nodeId) => (await session.browse(nodeId)).references.map((r) => r.browseName.name),
  async subscribe(nodeId) {
    subscription ??= await session.createSubscription2({
      requestedPublishingInterval: 20,
      requestedMaxKeepAliveCount: 50,
      requestedLifetimeCount: 10_000,
      publishingEnabled: true,
    });
    const settings = { samplingInterval: 0, queueSize: 100 };
    const item = ua.ClientMonitoredItem.create(subscription, { nodeId, attributeId }, settings);
    item.on("changed", (data) => changes.push({ node: nodeId, ...shown(data) }));
    await new Promise((done, fail) => item.once("changed", done).once("err", fail));
  },
  changes: () => changes,
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...rest] = JSON.parse(line);
  const answer = await (async () => requests[name](...rest))().then(
    (result) => ({ result: result ?? null }),
    (error) => ({ error: String(error.message ?? error) }),
  );
  console.log(`answer ${JSON.stringify(answer)}`); // the library prints warnings here too
}
await client?.disconnect();
process.exit(0);
