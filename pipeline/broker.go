package pipeline

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// retryPause separates attempts at anything that the broker could not do.
	retryPause = 250 * time.Millisecond
	// requestPatience is how long the broker may take to answer.
	requestPatience = 5 * time.Second
)

// Access says where a NATS server is and how to be let in.
type Access struct {
	URL         string `setting:"nats" unit:"URL" help:"a NATS server with JetStream, such as nats://host:4222; separate a cluster's with commas"`
	Token       string `setting:"nats-token" unit:"TOKEN" help:"the server's token; other users of the machine can see a flag, so prefer the variable"`
	Credentials string `setting:"nats-creds" unit:"FILE" help:"a NATS credentials file"`
	CA          string `setting:"nats-ca" unit:"FILE" help:"trust this certificate authority, and insist on TLS"`
	Certificate string `setting:"nats-cert" unit:"FILE" help:"a client certificate for TLS"`
	Key         string `setting:"nats-key" unit:"FILE" help:"the private key of --nats-cert"`
}

// Validate reports settings that cannot work. Its errors hold no secret.
func (a Access) Validate() error {
	if (a.Certificate == "") != (a.Key == "") {
		return errors.New("--nats-cert and --nats-key go together; pass both")
	}
	if a.URL == "" {
		return nil
	}
	_, err := a.hosts()
	return err
}

// hosts is the URL without the passwords and tokens that it may hold.
func (a Access) hosts() (string, error) {
	var hosts []string
	for address := range strings.SplitSeq(a.URL, ",") {
		address = strings.TrimSpace(address)
		if !strings.Contains(address, "://") {
			address = "nats://" + address
		}
		u, err := url.Parse(address)
		if err != nil || u.Hostname() == "" || !slices.Contains([]string{"nats", "tls", "ws", "wss"}, u.Scheme) ||
			strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return "", errors.New("--nats is not a server's address; write it as nats://HOST:4222, and pass a token with --nats-token")
		}
		hosts = append(hosts, u.Scheme+"://"+u.Host)
	}
	return strings.Join(hosts, ","), nil
}

func (a Access) options() (options []nats.Option) {
	if a.Token != "" {
		options = append(options, nats.Token(a.Token))
	}
	if a.Credentials != "" {
		options = append(options, naming("--nats-creds", nats.UserCredentials(a.Credentials)))
	}
	if a.CA != "" {
		options = append(options, naming("--nats-ca", nats.RootCAs(a.CA)))
	}
	if a.Certificate != "" {
		options = append(options, naming("--nats-cert", nats.ClientCert(a.Certificate, a.Key)))
	}
	return options
}

// naming makes an option's error name its flag.
func naming(flag string, option nats.Option) nats.Option {
	return func(o *nats.Options) error {
		if err := option(o); err != nil {
			return fmt.Errorf("%s: %w; check the file", flag, err)
		}
		return nil
	}
}

// Broker is a connection to a NATS server, which is made again for as long as it takes whenever it
// breaks. Ingests and Workers may share one.
type Broker struct {
	conn *nats.Conn
	js   jetstream.JetStream
	log  *slog.Logger
	// name is the server's address, free of secrets.
	name string
	// embedded is the server, when it runs in this process.
	embedded *server.Server
	// folder is the embedded server's.
	folder               string
	ackWait, offlineWait time.Duration
	// firstRefusal is when a cluster first refused three replicas, in Unix nanoseconds.
	firstRefusal atomic.Int64

	mutex sync.Mutex
	// link ends when the present connection breaks, so that nothing waits for an answer that is lost.
	link context.Context
	cut  context.CancelFunc
}

func newBroker(name string, log *slog.Logger) *Broker {
	b := &Broker{name: name, log: log, ackWait: ackWait, offlineWait: offlineWait}
	b.link, b.cut = context.WithCancel(context.Background())
	return b
}

// Connect reaches an external server. It waits for one that is not up yet, and fails at once if the
// server refuses it.
func Connect(ctx context.Context, access Access, log *slog.Logger) (*Broker, error) {
	name, err := access.hosts()
	if err != nil {
		return nil, err
	}
	b := newBroker(name, log)
	options, err := b.options(access.options())
	if err != nil {
		return nil, err
	}
	for address := range strings.SplitSeq(access.URL, ",") {
		options.Servers = append(options.Servers, strings.TrimSpace(address))
	}
	for waiting := false; ; waiting = true {
		err := b.dial(options)
		if err == nil {
			break
		}
		if refusal := b.refusal(err); refusal != nil {
			return nil, refusal
		}
		if !waiting {
			log.Warn(fmt.Sprintf("waiting for the NATS server at %s (%v); start it with nats-server -js, or check --nats", name, err))
		}
		if err := pause(ctx, retryPause); err != nil {
			return nil, err
		}
	}
	if err := b.requireJetStream(ctx); err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

func (b *Broker) options(extra []nats.Option) (nats.Options, error) {
	options := nats.GetDefaultOptions()
	options.Name = "punctum"
	options.MaxReconnect, options.ReconnectWait, options.ReconnectJitterTLS = -1, retryPause, retryPause
	options.IgnoreAuthErrorAbort = true
	options.ReconnectBufSize = -1 // a message that cannot be sent now fails now, and its sender decides
	options.PingInterval = 10 * time.Second
	options.NoCallbacksAfterClientClose = true
	options.DisconnectedErrCB = func(*nats.Conn, error) {
		b.mutex.Lock()
		b.cut()
		b.link, b.cut = context.WithCancel(context.Background())
		b.mutex.Unlock()
		b.log.Warn("lost the NATS server at " + b.name + "; trying again until it is back")
	}
	options.ReconnectedCB = func(*nats.Conn) { b.log.Info("reached the NATS server at " + b.name + " again") }
	trouble := &complaint{log: b.log}
	options.AsyncErrorCB = func(_ *nats.Conn, _ *nats.Subscription, err error) { trouble.voice("NATS: " + err.Error()) }
	for _, option := range extra {
		if err := option(&options); err != nil {
			return options, err
		}
	}
	return options, nil
}

func (b *Broker) dial(options nats.Options) (err error) {
	if b.conn, err = options.Connect(); err != nil {
		return err
	}
	b.js, err = jetstream.New(b.conn, jetstream.WithPublishAsyncTimeout(requestPatience))
	return err
}

// refusal explains an error that waiting will not mend, and is nil for any other.
func (b *Broker) refusal(err error) error {
	text := strings.ToLower(err.Error()) // the client passes on several of these as bare text
	switch {
	case strings.Contains(text, "authorization") || strings.Contains(text, "authentication"):
		return fmt.Errorf("the NATS server at %s did not let us in; pass its token in PUNCTUM_NATS_TOKEN or --nats-token, or a file with --nats-creds", b.name)
	case errors.As(err, new(*tls.CertificateVerificationError)) || strings.Contains(text, "tls") || strings.Contains(text, "secure connection"):
		return fmt.Errorf("no TLS connection with the NATS server at %s: %w; check --nats-ca, --nats-cert and --nats-key", b.name, err)
	case strings.Contains(text, "nkey") || strings.Contains(text, "signing"):
		return fmt.Errorf("--nats-creds is not a usable credentials file: %w", err)
	case errors.Is(err, nats.ErrTokenAlreadySet):
		return errors.New("--nats holds a token and so does --nats-token; pass one")
	}
	return nil
}

// requireJetStream refuses a lone server without JetStream. A cluster may only be starting up.
func (b *Broker) requireJetStream(ctx context.Context) error {
	ctx, cancel := b.request(ctx)
	defer cancel()
	_, err := b.js.AccountInfo(ctx)
	disabled := errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount)
	if disabled && !b.clustered() {
		return fmt.Errorf("the NATS server at %s offers no JetStream; start it with nats-server -js", b.name)
	}
	return nil
}

func (b *Broker) clustered() bool { return b.conn.ConnectedClusterName() != "" }

// request returns the context for one exchange with the broker.
func (b *Broker) request(ctx context.Context) (context.Context, context.CancelFunc) {
	return b.exchange(ctx, requestPatience)
}

// exchange returns a context that ends with ctx, with the present connection, or after patience.
func (b *Broker) exchange(ctx context.Context, patience time.Duration) (context.Context, context.CancelFunc) {
	b.mutex.Lock()
	link := b.link
	b.mutex.Unlock()
	ctx, cancel := context.WithTimeout(ctx, patience)
	detach := context.AfterFunc(link, cancel)
	return ctx, func() {
		detach()
		cancel()
	}
}

// URL is where workers reach the server, without any secret. An embedded server has one only if it listens.
func (b *Broker) URL() string { return b.name }

// Connected reports whether the server can be reached now.
func (b *Broker) Connected() bool { return b.conn.IsConnected() }

// Close sends what is waiting to be sent, disconnects, and stops an embedded server.
func (b *Broker) Close() {
	if b.Connected() {
		_ = b.conn.FlushTimeout(2 * retryPause) // anything lost is found again by an Ingest
	}
	b.conn.Close()
	if b.embedded != nil {
		b.embedded.Shutdown()
		_ = os.RemoveAll(b.folder) // another machine's Ingest may have made it again
	}
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// complaint logs a lasting trouble once a minute, however often it is met.
type complaint struct {
	log   *slog.Logger
	mutex sync.Mutex
	last  time.Time
}

func (c *complaint) voice(message string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if time.Since(c.last) > time.Minute {
		c.last = time.Now()
		c.log.Warn(message)
	}
}
