"""Both sides of an iLink 3 session, for scripts to play. It keeps the numbers and echoes the identifiers."""

import hashlib
import random
from typing import Any

from dissectors.encode import encode_sbe, template_named
from dissectors.ilink3.schema_table import builtin_schema
from samples.tap import US, Tap

Values = dict[str, Any]

ES, NQ, ZN = 42140878, 42004177, 42058430
"""Made-up SecurityIDs; secdef.dat names them."""
PARTY_ID = 1001


class Session:
    def __init__(
        self,
        tap: Tap,
        name: str = "ABC",
        gateway: str = "198.51.100.64",
        client: str = "192.0.2.10",
        firm: str = "F01",
        account: str = "ACCT100",
    ) -> None:
        self.tap = tap
        self.name = name
        self.firm = firm
        self.account = account
        self.uuid = tap.now // US
        self.next_seq = self.cme_seq = 1
        self._addresses = client, gateway
        self._port = 40_000 + sum(name.encode())
        self._requests = 0
        self._random = random.Random(name)
        self.connect()

    def connect(self, gateway: str | None = None) -> None:
        self._port += 1
        ends = (self._addresses[0], self._port), (gateway or self._addresses[1], 26_000)
        self.client, self.cme = self.tap.connect(*ends)

    def encode(self, name: str, values: Values) -> bytes:
        """The message, with those of the session's values and of `values` that its template has."""
        usual = {
            "UUID": self.uuid,
            "SendingTimeEpoch": self.tap.now - 2 * US,
            "TransactTime": self.tap.now - 19 * US,
            "RequestTimestamp": self.tap.now,
            "Session": self.name,
            "Firm": self.firm,
            "SenderID": "ALGO1",
            "Location": "US,IL",
            "ManualOrderIndicator": 0,
            "PartyDetailsListReqID": PARTY_ID,
        }
        block = template_named(name, builtin_schema()).block
        known = {field.name for field in (*block.fields, *(group.head for group in block.groups))}
        return encode_sbe(name, {key: value for key, value in (usual | values).items() if key in known})

    def prepare(self, name: str, **values: Any) -> tuple[Values, bytes]:
        """A client's message that has its numbers, and is not sent yet."""
        values = {"RequestTimestamp": self.tap.now} | values
        template = template_named(name, builtin_schema())
        if template.msg_type:
            self._requests += 1
            own: Values = {"SeqNum": self.next_seq, "OrderRequestID": self._requests, "MsgType": template.msg_type}
            values = own | values
            self.next_seq = values["SeqNum"] + 1
        return values, self.encode(name, values)

    def send(self, name: str, after: int = 150 * US, **values: Any) -> Values:
        self.tap.wait(after)
        request, data = self.prepare(name, **values)
        self.client.send(data)
        return request

    def answer(self, name: str, request: Values | None = None, after: int | None = None, **values: Any) -> Values:
        """CME's message. It echoes the request's values, and gives them back with its own."""
        self.tap.wait(self._random.randrange(70 * US, 130 * US) if after is None else after)
        values = {key: value for key, value in (request or {}).items() if key != "SeqNum"} | values
        if template_named(name, builtin_schema()).msg_type and "SeqNum" not in values:
            values |= {"SeqNum": self.cme_seq, "ExecID": f"{sum(self.name.encode())}:{self.cme_seq}"}
            self.cme_seq += 1
        self.cme.send(self.encode(name, values))
        return values

    def credentials(self) -> Values:
        signature = hashlib.sha256(f"synthetic {self.tap.now}".encode()).hexdigest()
        return {"HMACSignature": signature, "AccessKeyID": "SYNTHETIC-ACCESS-KEY"}

    def negotiate(self) -> None:
        self.answer("NegotiationResponse", self.send("Negotiate", **self.credentials()), FaultToleranceIndicator=1)

    def establish(self, primary: bool = True) -> None:
        system: Values = {
            "TradingSystemName": "Sample",
            "TradingSystemVersion": "1.0",
            "TradingSystemVendor": "Example",
        }
        numbers = (self.next_seq, self.cme_seq) if primary else (0, 0)
        request = self.send("Establish", NextSeqNo=numbers[0], KeepAliveInterval=10_000, **system | self.credentials())
        self.answer("EstablishmentAck", request, NextSeqNo=numbers[1], FaultToleranceIndicator=int(primary))

    def log_on(self) -> "Session":
        self.negotiate()
        self.establish()
        self.answer("PartyDetailsDefinitionRequestAck", self.define_party(PARTY_ID))
        return self

    def log_off(self) -> None:
        self.answer("Terminate", self.send("Terminate", ErrorCodes=0))
        self.client.close()

    def define_party(self, party_id: int, **values: Any) -> Values:
        roles = [(self.firm, "ExecutingFirm"), (self.account, "CustomerAccount")]
        parties = [{"PartyDetailID": name, "PartyDetailRole": role} for name, role in roles]
        details: Values = {"ListUpdateAction": "A", "NoPartyDetails": parties, "CustOrderCapacity": 2} | values
        return self.send("PartyDetailsDefinitionRequest", PartyDetailsListReqID=party_id, **details)

    def heartbeats(self, after: int) -> None:
        self.send("Sequence", after, NextSeqNo=self.next_seq, FaultToleranceIndicator=1)
        self.answer("Sequence", NextSeqNo=self.cme_seq, FaultToleranceIndicator=1)

    def terms(self, side: str = "Buy", quantity: int = 5, price: str = "532125", **values: Any) -> Values:
        order = {"ClOrdID": f"{self.name}-{self._requests + 1:04}", "Side": side, "OrderQty": quantity, "Price": price}
        return order | {"SecurityID": ES, "OrdType": "Limit", "TimeInForce": "Day"} | values

    def order(self, *terms: Any, **values: Any) -> Values:
        return self.send("NewOrderSingle", **self.terms(*terms, **values))

    def accept(self, request: Values, **values: Any) -> Values:
        order_id = 6_400_000_000_000 + sum(self.name.encode()) * 10**6 + request["OrderRequestID"]
        return request | {"OrderID": self.answer("ExecutionReportNew", request, OrderID=order_id, **values)["OrderID"]}

    def amend(self, name: str, order: Values, **values: Any) -> Values:
        """A cancel or replace."""
        kept = {key: value for key, value in order.items() if key not in ("SeqNum", "OrderRequestID", "MsgType")}
        return self.send(name, **kept | values)

    def cancel(self, order: Values, **values: Any) -> Values:
        return self.answer("ExecutionReportCancel", self.amend("OrderCancelRequest", order, **values))

    def fill(self, order: Values, quantity: int, left: int = 0, **values: Any) -> Values:
        trade = {"LastQty": quantity, "LastPx": order["Price"], "CumQty": order["OrderQty"] - left, "LeavesQty": left}
        trade |= {"OrdStatus": 1 if left else 2, "TradeDate": "2026-06-09", "SecExecID": 900_000 + self.cme_seq}
        return self.answer("ExecutionReportTradeOutright", order, **trade | values)

    def business_reject(self, request: Values, reason: int, text: str, **values: Any) -> Values:
        references = {"RefSeqNum": request["SeqNum"], "RefMsgType": request["MsgType"]}
        identifier = "PartyDetailsListReqID" if request["MsgType"] == "CX" else "OrderRequestID"
        references["BusinessRejectRefID"] = request[identifier]
        return self.answer("BusinessReject", request, BusinessRejectReason=reason, Text=text, **references | values)
