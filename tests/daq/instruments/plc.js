// A PLC by node-opcua: node plc.js PORT HELD. Clock is the time in seconds, less the hundreds.
const { OPCUAServer } = require("node-opcua-server");
const { StatusCodes } = require("node-opcua-status-code");

(async () => {
  const [port, held] = process.argv.slice(2).map(Number);
  const userManager = { isValidUser: (name, password) => name === "me" && password === "a secret" };
  const server = new OPCUAServer({ port, host: "127.0.0.1", hostname: "127.0.0.1", userManager });
  await server.initialize();
  const space = server.engine.addressSpace;
  const plant = space.registerNamespace("urn:plant");
  const add = (name, value, status) => {
    const organizedBy = space.rootFolder.objects;
    const node = plant.addVariable({ organizedBy, browseName: name, nodeId: `s=${name}`, dataType: "Double" });
    node.setValueFromSource({ dataType: "Double", value }, status);
    return node;
  };
  add("Held", held);
  add("Broken", 25, StatusCodes.BadSensorFailure);
  const clock = add("Clock", (Date.now() / 1000) % 100);
  setInterval(() => {
    const now = Date.now(); // Its stamps are an hour slow.
    clock.setValueFromSource({ dataType: "Double", value: (now / 1000) % 100 }, StatusCodes.Good, new Date(now - 3.6e6));
  }, 100);
  await server.start();
  console.log(`ready ${server.certificateFile}`);
})();
