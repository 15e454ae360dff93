// Replays a table of cells on ns-3's IEEE 802.15.4 radios, on one channel.
//
// ns-3 works out for itself: the size of a data frame and of its largest payload, every airtime,
// the length of the turnaround, whether a radio is ready when a frame starts, whether a cell fits
// its slot, which frames overlap at a listening radio, and which of those are destroyed.
//
// It is only told: the cells, try limits, payload sizes, links and delivery ratios, the times
// within a slot, an ack's length, and that switching on to send takes a turnaround. It has no TSCH,
// so the rules for listening, acknowledging and sending again are written here a second time, and
// act on what its radios deliver. Clocks do not drift, and no message waits for another.
//
// Reads:  nodes links bursts averages
//         for each direction of a link:  from to ratio
//         for each burst:  sender, then three lists, each after its length:
//                          (listener try_limit), slots, and payload sizes for averages in turn
// Writes: collisions intrusions
//         for each node:  its seconds sending and receiving, in the mean average

#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/lr-wpan-error-model.h>
#include <ns3/lr-wpan-mac-header.h>
#include <ns3/lr-wpan-mac-trailer.h>
#include <ns3/lr-wpan-phy.h>
#include <ns3/net-device.h>
#include <ns3/packet.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/random-variable-stream.h>
#include <ns3/simulator.h>
#include <ns3/single-model-spectrum-channel.h>

#include <algorithm>
#include <deque>
#include <functional>
#include <iostream>
#include <map>
#include <vector>

using namespace ns3;

// The standard's default timeslot for TSCH.
const Time SLOT = MicroSeconds(10000);
const Time FRAME_OFFSET = MicroSeconds(2120);
const Time GUARD = MicroSeconds(2200);
const Time ACK_DELAY = MicroSeconds(1000);
const Time ACK_WAIT = MicroSeconds(400);
// An enhanced ack, which ns-3 cannot build.
const int ACK_BYTES = 13;

// Path losses in dB. A wanted frame is so far above the noise that noise never loses it.
const double WANTED_DB = 70;
// Any other linked node hears it much louder, however weak the link, so that overlaps destroy.
const double UNWANTED_DB = 40;
// The channel does not pass on a frame that has faded this much.
const double FADED_DB = 200;

// Fades are dealt from shuffled decks that hold each delivery ratio's share of them, so that means
// settle in far fewer averages. A deck is long enough that one try says almost nothing of the next.
const int DECK_SIZE = 250;

// Frames and acks that did not fade, were listened for, and were not delivered.
long collisions = 0;
// Frames and acks that reached a listening radio and were not meant for it. This is the stricter
// count, since ns-3 overlooks an interferer that ends before the frame that it falls on.
long intrusions = 0;

// Both follow from ns-3's own figures for the radio.
Time turnaround;
Time ackSpacing;

// A node and its radio, which switches off after each frame that it sends or receives.
struct Mote
{
    Ptr<LrWpanPhy> phy = CreateObject<LrWpanPhy>();
    // A channel of its own holds only the nodes that it is linked to, which saves time.
    Ptr<SpectrumChannel> channel = CreateObject<SingleModelSpectrumChannel>();
    Ptr<MatrixPropagationLossModel> losses = CreateObject<MatrixPropagationLossModel>();
    std::map<Mote*, double> ratioTo;
    LrWpanPhyEnumeration state = IEEE_802_15_4_PHY_TRX_OFF;
    Time sending;
    Time receiving;
    Time onSince;
    Time* account = nullptr;        // `sending` or `receiving`, while the radio is on
    Ptr<const Packet> wanted;       // the last frame that was meant for this node
    std::function<void()> onWanted; // what to do if that is delivered
    std::function<void()> onSent;

    Mote()
    {
        phy->SetMobility(CreateObject<ConstantPositionMobilityModel>());
        phy->SetErrorModel(CreateObject<LrWpanErrorModel>());
        phy->SetChannel(channel);
        channel->AddPropagationLossModel(losses);
        channel->SetAttribute("MaxLossDb", DoubleValue(FADED_DB - 1));
        losses->SetDefaultLoss(UNWANTED_DB);
        phy->SetPdDataIndicationCallback(MakeCallback(&Mote::Delivered, this));
        phy->TraceConnectWithoutContext("TrxState", MakeCallback(&Mote::Changed, this));
        phy->TraceConnectWithoutContext("PhyRxBegin", MakeCallback(&Mote::Reached, this));
        phy->TraceConnectWithoutContext("PhyRxDrop", MakeCallback(&Mote::Reached, this));
    }

    bool IsWanted(Ptr<const Packet> frame) const
    {
        return wanted && frame->GetUid() == wanted->GetUid();
    }

    void Reached(Ptr<const Packet> frame)
    {
        if (account == &receiving && !IsWanted(frame))
            intrusions++;
    }

    void Delivered(uint32_t, Ptr<Packet> frame, uint8_t)
    {
        if (IsWanted(frame))
        {
            collisions--;
            onWanted();
        }
    }

    void Changed(Time now, LrWpanPhyEnumeration before, LrWpanPhyEnumeration after)
    {
        state = after;
        if (after == IEEE_802_15_4_PHY_TRX_OFF)
        {
            *account += now - onSince;
            account = nullptr;
        }
        if (before == IEEE_802_15_4_PHY_BUSY_TX || before == IEEE_802_15_4_PHY_BUSY_RX)
            Simulator::ScheduleNow([this] { SwitchOff(); });
        if (before == IEEE_802_15_4_PHY_BUSY_TX)
            onSent();
    }

    void SwitchOn(LrWpanPhyEnumeration mode, Time& paidFrom)
    {
        NS_ABORT_MSG_IF(account, "a node has two things to do at once");
        account = &paidFrom;
        onSince = Simulator::Now();
        phy->PlmeSetTRXStateRequest(mode);
    }

    void SwitchOff()
    {
        if (state != IEEE_802_15_4_PHY_BUSY_RX)
            phy->PlmeSetTRXStateRequest(IEEE_802_15_4_PHY_TRX_OFF);
    }

    // Listens for a frame that is due after `delay`, in a window around that moment.
    void Listen(Time delay, Time window)
    {
        Simulator::Schedule(delay - window / 2 - turnaround, [this] {
            // A radio that a stray frame still holds misses this one.
            if (state != IEEE_802_15_4_PHY_BUSY_RX)
                SwitchOn(IEEE_802_15_4_PHY_RX_ON, receiving);
        });
        Simulator::Schedule(delay + window / 2, [this] { SwitchOff(); });
    }

    void Send(Time delay, std::function<Ptr<Packet>()> makeFrame)
    {
        Simulator::Schedule(delay - turnaround, [this, makeFrame] {
            SwitchOn(IEEE_802_15_4_PHY_TX_ON, sending);
            Simulator::Schedule(turnaround, [this, makeFrame] {
                Ptr<Packet> frame = makeFrame();
                phy->PdDataRequest(frame->GetSize(), frame);
            });
        });
    }
};

// One direction of a link, as one burst uses it.
struct Path
{
    Mote* from;
    Mote* to;
    Ptr<UniformRandomVariable> random = CreateObject<UniformRandomVariable>();
    std::vector<double> deck;

    double Deal()
    {
        if (deck.empty())
            for (int card = 0; card < DECK_SIZE; card++)
                deck.push_back((card + random->GetValue()) / DECK_SIZE);
        std::swap(deck[random->GetInteger(0, deck.size() - 1)], deck.back());
        double dealt = deck.back();
        deck.pop_back();
        return dealt;
    }

    // Decides whether a frame fades that is about to be sent, and that `to` listens for.
    void Carry(Ptr<const Packet> frame, std::function<void()> onDelivered)
    {
        bool arrives = Deal() < from->ratioTo.at(to);
        SetLoss(arrives ? WANTED_DB : FADED_DB);
        Simulator::ScheduleNow([this] { SetLoss(UNWANTED_DB); });
        to->wanted = frame;
        to->onWanted = onDelivered;
        if (arrives)
            collisions++; // until it is delivered
    }

    void SetLoss(double decibels)
    {
        from->losses->SetLoss(from->phy->GetMobility(), to->phy->GetMobility(), decibels, false);
    }
};

struct Listener
{
    Mote* node;
    int tryLimit;
    Path frames;
    Path acks;
    bool asleep = false;  // it has the last packet
    bool awaited = false; // the sender still wants its ack for this packet
};

Ptr<Packet> DataFrame(int payloadBytes)
{
    LrWpanMacHeader header(LrWpanMacHeader::LRWPAN_MAC_DATA, 0);
    header.SetSrcAddrMode(LrWpanMacHeader::SHORTADDR);
    header.SetDstAddrMode(LrWpanMacHeader::SHORTADDR);
    header.SetPanIdComp();
    Ptr<Packet> frame = Create<Packet>(payloadBytes);
    frame->AddHeader(header);
    frame->AddTrailer(LrWpanMacTrailer());
    return frame;
}

// One message on its way to one group of listeners.
struct Burst
{
    Mote* sender;
    std::vector<Listener> listeners;
    std::vector<int> payloads;
    int room = LrWpanPhy::aMaxPhyPacketSize - DataFrame(0)->GetSize();
    int bytesLeft = 0; // with those of the packet in hand
    int tries = 0;     // of the packet in hand
    bool finished = false;

    void StartAverage(int average)
    {
        for (Listener& listener : listeners)
            listener.asleep = false;
        bytesLeft = payloads[average % payloads.size()];
        finished = false;
        StartPacket();
    }

    void StartPacket()
    {
        tries = 0;
        for (Listener& listener : listeners)
            listener.awaited = true;
    }

    void StartCell()
    {
        for (Listener& listener : listeners)
            if (!listener.asleep)
                listener.node->Listen(FRAME_OFFSET, GUARD);
        if (!finished)
            sender->Send(FRAME_OFFSET, [this] { return MakeFrame(); });
    }

    Ptr<Packet> MakeFrame()
    {
        Ptr<Packet> frame = DataFrame(std::min(bytesLeft, room));
        for (size_t place = 0; place < listeners.size(); place++)
            if (!listeners[place].asleep)
                listeners[place].frames.Carry(frame, [this, place] { Acknowledge(place); });
        sender->onSent = [this] { AwaitAcks(); };
        tries++;
        return frame;
    }

    void Acknowledge(size_t place)
    {
        Listener& listener = listeners[place];
        listener.asleep = bytesLeft <= room;
        listener.node->onSent = [] {};
        listener.node->Send(ACK_DELAY + ackSpacing * place, [&listener] {
            Ptr<Packet> ack = Create<Packet>(ACK_BYTES);
            if (listener.awaited)
                listener.acks.Carry(ack, [&listener] { listener.awaited = false; });
            return ack;
        });
    }

    void AwaitAcks()
    {
        for (size_t place = 0; place < listeners.size(); place++)
            if (listeners[place].awaited)
                sender->Listen(ACK_DELAY + ackSpacing * place, ACK_WAIT);
    }

    void EndCell()
    {
        bool waiting = false;
        for (Listener& listener : listeners)
        {
            NS_ABORT_MSG_IF(sender->account || listener.node->account, "a cell outlasts its slot");
            listener.awaited = listener.awaited && tries < listener.tryLimit;
            waiting = waiting || listener.awaited;
        }
        if (waiting || finished)
            return;
        finished = bytesLeft <= room;
        if (finished)
            return;
        bytesLeft -= room;
        StartPacket();
    }
};

template <typename T = int> T Read()
{
    T value;
    NS_ABORT_MSG_UNLESS(std::cin >> value, "the input ends too soon");
    return value;
}

int main()
{
    std::deque<Mote> nodes(Read());
    int links = Read();
    std::deque<Burst> bursts(Read());
    int averages = Read();
    for (int link = 0; link < links; link++)
    {
        Mote& from = nodes.at(Read());
        Mote& to = nodes.at(Read());
        from.ratioTo[&to] = Read<double>();
        from.channel->AddRx(to.phy);
    }
    std::map<int, std::vector<Burst*>> slotframe;
    for (Burst& burst : bursts)
    {
        burst.sender = &nodes.at(Read());
        for (int left = Read(); left > 0; left--)
        {
            Mote* node = &nodes.at(Read());
            burst.listeners.push_back({node, Read(), {burst.sender, node}, {node, burst.sender}});
        }
        for (int left = Read(); left > 0; left--)
            slotframe[Read()].push_back(&burst);
        for (int left = Read(); left > 0; left--)
            burst.payloads.push_back(Read());
    }

    Ptr<LrWpanPhy> phy = nodes[0].phy;
    Time symbol = Seconds(1 / phy->GetDataOrSymbolRate(false));
    // The one byte more is the length, which follows the synchronisation header.
    int ackSymbols = phy->GetPhySHRDuration() + phy->GetPhySymbolsPerOctet() * (1 + ACK_BYTES);
    turnaround = symbol * LrWpanPhy::aTurnaroundTime;
    // The sender switches on for an ack as the one before ends. The nanosecond orders those events.
    ackSpacing = symbol * ackSymbols + turnaround + ACK_WAIT / 2 + NanoSeconds(1);

    for (int average = 0; average < averages; average++)
    {
        for (Burst& burst : bursts)
            burst.StartAverage(average);
        while (!std::all_of(bursts.begin(), bursts.end(), std::mem_fn(&Burst::finished)))
            for (auto& [slot, cells] : slotframe) // empty slots cost nothing, and are left out
            {
                for (Burst* burst : cells)
                    burst->StartCell();
                Simulator::Stop(SLOT);
                Simulator::Run();
                for (Burst* burst : cells)
                    burst->EndCell();
            }
    }

    std::cout.precision(12);
    std::cout << collisions << " " << intrusions << "\n";
    for (Mote& node : nodes)
        std::cout << node.sending.GetSeconds() / averages << " "
                  << node.receiving.GetSeconds() / averages << "\n";
    Simulator::Destroy();
}
