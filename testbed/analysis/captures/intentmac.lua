-- Wireshark dissector for intentmac's air.pcapng:  wireshark -X lua_script:intentmac.lua air.pcapng
-- A packet is a version byte, a slot number of 8 bytes, and a frame.

local protocol = Proto("intentmac", "intentmac")
local KINDS = { "INTENT", "CLEAR", "HOLD", "ECHO", "ACK", "DATA", "BEACON", "VETO", "QUERY" }
local FRAME, BODY = 9, 13
local sender = Field.new("frame.interface_name")

local f = {
    slot = ProtoField.int64("intentmac.slot", "Slot"),
    version = ProtoField.uint32("intentmac.version", "Version", base.DEC, nil, 0xE0000000),
    kind = ProtoField.uint32("intentmac.kind", "Kind", base.DEC, KINDS, 0x1E000000),
    contested = ProtoField.bool("intentmac.contested", "Another holder is near", 32, nil, 0x01000000),
    complaint = ProtoField.bool("intentmac.complaint", "Turns were lost", 32, nil, 0x01000000),
    retry = ProtoField.bool("intentmac.retry", "Sent before", 32, nil, 0x01000000),
    network = ProtoField.uint32("intentmac.network", "Network", base.HEX, nil, 0x00FFF000),
    price = ProtoField.uint32("intentmac.price", "Price", base.DEC, nil, 0x00FF0000),
    short_network = ProtoField.uint32("intentmac.short_network", "Network's low bits", base.HEX, nil, 0x0000F000),
    link = ProtoField.uint32("intentmac.link", "Link", base.DEC, nil, 0x00000FFF),
    node = ProtoField.uint32("intentmac.node", "Node", base.DEC, nil, 0x00000FFF),
    received = ProtoField.uint32("intentmac.received", "Slots received", base.HEX),
    queued = ProtoField.uint16("intentmac.queued", "Packets ahead on the route"),
    job_type = ProtoField.uint8("intentmac.job_type", "Job type, or queue of the link"),
    packet = ProtoField.uint8("intentmac.packet", "Packet of the job"),
    sequence = ProtoField.uint24("intentmac.sequence", "Job sequence number"),
    age = ProtoField.uint24("intentmac.age", "Job age in slots"),
    riders = ProtoField.uint8("intentmac.riders", "Jobs that ride along"),
    rider_age = ProtoField.uint24("intentmac.rider_age", "Rider's age in slots"),
    rider_bytes = ProtoField.uint16("intentmac.rider_bytes", "Rider's length"),
    payload = ProtoField.bytes("intentmac.payload", "Payload"),
    super_slot = ProtoField.int64("intentmac.super_slot", "Super slot"),
    time_age = ProtoField.uint16("intentmac.time_age", "Age of the time in super slots"),
}
protocol.fields = f

local function contested(tree, buffer) tree:add(f.contested, buffer(FRAME, 4)) end

local bodies = {
    INTENT = function(tree, buffer) tree:add(f.complaint, buffer(FRAME, 4)) end,
    CLEAR = contested,
    ECHO = contested,
    ACK = function(tree, buffer)
        if buffer(FRAME, 4):bitfield(0, 3) ~= 2 then return tree:add_le(f.received, buffer(BODY)) end
        local received = 0
        for at = BODY, buffer:len() - 1 do
            local byte = buffer(at, 1):uint()
            if byte > 0 then
                received = received + 2 ^ (at - BODY)
                tree:add(f.queued, buffer(at, 1), math.floor(math.exp((byte - 1) / 32) - 0.5))
            end
        end
        tree:add(f.received, buffer(BODY), math.floor(received))
    end,
    DATA = function(tree, buffer)
        tree:add(f.retry, buffer(FRAME, 4))
        tree:add(f.job_type, buffer(BODY, 1))
        local is_shared = buffer(FRAME, 4):bitfield(0, 3) == 2
        tree:add(is_shared and f.riders or f.packet, buffer(BODY + 1, 1))
        tree:add(f.sequence, buffer(BODY + 2, 3))
        tree:add(f.age, buffer(BODY + 5, 3))
        local at = BODY + 8
        for _ = 1, is_shared and buffer(BODY + 1, 1):uint() or 0 do
            tree:add(f.rider_age, buffer(at, 3))
            tree:add(f.rider_bytes, buffer(at + 3, 2))
            at = at + 5
        end
        if buffer:len() > at then tree:add(f.payload, buffer(at)) end
    end,
    BEACON = function(tree, buffer)
        tree:add(f.super_slot, buffer(BODY, 6))
        tree:add(f.time_age, buffer(BODY + 6, 2))
    end,
}

function protocol.dissector(buffer, info, root)
    if buffer:len() < BODY or buffer(0, 1):uint() ~= 1 then return 0 end
    local word, tree = buffer(FRAME, 4), root:add(protocol, buffer())
    local kind = KINDS[word:bitfield(3, 4)] or "unknown"
    local owner = kind == "BEACON" and "node" or "link"
    if kind ~= "BEACON" then tree:add(f.slot, buffer(1, 8)) end
    local middle = word:bitfield(0, 3) == 4 and { f.price, f.short_network } or { f.network }
    for _, fields in ipairs({ { f.version, f.kind }, middle, { f[owner] } }) do
        for _, field in ipairs(fields) do tree:add(field, word) end
    end
    if bodies[kind] then bodies[kind](tree, buffer) end
    info.cols.protocol = "intentmac"
    info.cols.src = sender() and tostring(sender()) or ""
    info.cols.info = string.format("%s, %s %d", kind, owner, word:bitfield(20, 12))
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER0, protocol)
