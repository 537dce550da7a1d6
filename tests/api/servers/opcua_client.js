// node-opcua's client, driven by lines of JSON: [operation, ...arguments]. Each answer is a line that starts with "=".
const ua = require("node-opcua-client");

let client, session, namespace;
const seen = {};
const id = (name) => (name.startsWith("i=") ? name : `ns=${namespace};s=${name}`);
const plain = ({ value, statusCode, sourceTimestamp }) => ({
  value: ArrayBuffer.isView(value.value) ? Array.from(value.value) : value.value,
  status: statusCode.name,
  time: sourceTimestamp && sourceTimestamp / 1000,
});

const operations = {
  async connect(url, { userName, password, encrypt } = {}) {
    await client?.disconnect();
    client = ua.OPCUAClient.create({
      endpointMustExist: false,
      connectionStrategy: { maxRetry: 0 },
      securityMode: encrypt ? ua.MessageSecurityMode.SignAndEncrypt : ua.MessageSecurityMode.None,
      securityPolicy: encrypt ? ua.SecurityPolicy.Basic256Sha256 : ua.SecurityPolicy.None,
    });
    await client.connect(url);
    session = await client.createSession(userName ? { type: ua.UserTokenType.UserName, userName, password } : undefined);
    namespace = (await session.readNamespaceArray()).indexOf("urn:heatload");
    return namespace;
  },
  read: async (name) => plain(await session.read({ nodeId: id(name), attributeId: ua.AttributeIds.Value })),
  async write(name, dataType, value) {
    const request = { nodeId: id(name), attributeId: ua.AttributeIds.Value, value: { value: { dataType, value } } };
    return (await session.write(request)).name;
  },
  browse: async (name) => (await session.browse(id(name))).references.map((each) => each.browseName.name),
  async monitor(names, deadband) {
    const subscription = await session.createSubscription2({ requestedPublishingInterval: 100, publishingEnabled: true });
    const filter = deadband
      ? new ua.DataChangeFilter({ trigger: "StatusValue", deadbandType: ua.DeadbandType.Absolute, deadbandValue: deadband })
      : null;
    const items = names.map((name) => ({ nodeId: id(name), attributeId: ua.AttributeIds.Value }));
    const group = ua.ClientMonitoredItemGroup.create(subscription, items, { queueSize: 100, filter }, ua.TimestampsToReturn.Both);
    group.on("changed", (item, value, index) => (seen[names[index]] ??= []).push(plain(value)));
    await new Promise((resolve) => group.once("initialized", resolve));
  },
  seen: (name) => seen[name] ?? [],
};

(async () => {
  for await (const line of require("readline").createInterface({ input: process.stdin })) {
    const [operation, ...values] = JSON.parse(line);
    try {
      console.log("=" + JSON.stringify({ result: (await operations[operation](...values)) ?? null }));
    } catch (error) {
      console.log("=" + JSON.stringify({ error: error.message }));
    }
  }
  process.exit();
})();
